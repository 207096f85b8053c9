import { DescribeStacksCommand } from '@aws-sdk/client-cloudformation';
import { DescribeStateMachineCommand } from '@aws-sdk/client-sfn';
import { messageOf, UsageError } from '../../support/errors.ts';
import { type AwsClients, explained } from './aws-clients.ts';
import type { DeploymentOptions } from './options.ts';

export interface DeploymentNames {
  readonly stateMachineArn: string;
  readonly resultsBucket: string;
}

interface Definition {
  readonly States?: Record<string, { readonly ItemReader?: { readonly Parameters?: { readonly Bucket?: string } } }>;
}

export function findDeployment(clients: AwsClients, options: DeploymentOptions): Promise<DeploymentNames> {
  return options.stateMachine ? byStateMachine(clients, options.stateMachine) : byStack(clients, options.stack);
}

async function byStack({ stacks, region }: AwsClients, name: string): Promise<DeploymentNames> {
  const describing = stacks.send(new DescribeStacksCommand({ StackName: name })).catch((cause: unknown) => {
    if (!(cause instanceof Error && cause.name === 'ValidationError')) throw cause;
    throw new UsageError(
      `There is no stack ${name} in ${region} (${messageOf(cause)}). Deploy it, or choose another with --stack, --region or --profile.`,
      { cause },
    );
  });
  const stack = (await explained('cloudformation:DescribeStacks', `the stack ${name}`, describing)).Stacks?.[0];
  const [stateMachineArn, resultsBucket] = ['StateMachineArn', 'ResultsBucket'].map(
    (key) => stack?.Outputs?.find(({ OutputKey }) => OutputKey === key)?.OutputValue,
  );
  if (stateMachineArn && resultsBucket) return { stateMachineArn, resultsBucket };
  throw new UsageError(
    `The stack ${name} (${stack?.StackStatus}) lacks the outputs StateMachineArn and ResultsBucket. For a construct in your own app, give --state-machine.`,
  );
}

/** The results bucket is the one from which the listers' Map reads its items. */
async function byStateMachine({ states }: AwsClients, stateMachineArn: string): Promise<DeploymentNames> {
  const describing = states.send(new DescribeStateMachineCommand({ stateMachineArn }));
  const { definition = '{}' } = await explained('states:DescribeStateMachine', stateMachineArn, describing);
  const resultsBucket = (JSON.parse(definition) as Definition).States?.['List shards']?.ItemReader?.Parameters?.Bucket;
  if (resultsBucket) return { stateMachineArn, resultsBucket };
  throw new UsageError(`${stateMachineArn} is not bucketsum's. Give the ARN of the construct's stateMachine.`);
}
