import { DescribeExecutionCommand, ExecutionDoesNotExist, SFNClient } from '@aws-sdk/client-sfn';
import type { ExecutionState } from '../turns/take-turn.ts';
import { CLIENT_CONFIG } from './client-config.ts';

const client = new SFNClient(CLIENT_CONFIG);

export async function describeExecution(executionArn: string): Promise<ExecutionState | undefined> {
  try {
    const { status, stopDate } = await client.send(new DescribeExecutionCommand({ executionArn }));
    return status && { status, stoppedAt: stopDate?.getTime() };
  } catch (error) {
    if (error instanceof ExecutionDoesNotExist) return undefined;
    throw error;
  }
}
