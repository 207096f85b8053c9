import { type Command, InvalidArgumentError, Option } from 'commander';
import type { ConnectionSettings } from '../../s3/connection.ts';
import { addOptionGroup } from '../help.ts';
import { profileOption } from '../options/connection.ts';
import { httpUrl, nonEmpty } from '../options/values.ts';

export const DEFAULT_STACK = 'Bucketsum';

export interface DeploymentOptions extends Pick<ConnectionSettings, 'profile' | 'region' | 'endpointUrl'> {
  readonly stack: string;
  readonly stateMachine?: string;
}

function stateMachineArn(text: string): string {
  if (/^arn:[\w-]+:states:[\w-]+:\d{12}:stateMachine:[^:/]+$/.test(text)) return text;
  throw new InvalidArgumentError('Give an ARN such as arn:aws:states:eu-west-1:111122223333:stateMachine:NAME.');
}

export function scanId(text: string): string {
  if (/^[A-Za-z0-9][\w.-]*$/.test(text)) return text;
  throw new InvalidArgumentError("Give a scan's id, such as photos-2027-01: the name of its folder under scans/.");
}

export function addDeploymentOptions(command: Command): Command {
  return addOptionGroup(command, 'Deployment', [
    new Option('--stack <name>', 'the CloudFormation stack').default(DEFAULT_STACK).argParser(nonEmpty),
    new Option('--state-machine <arn>', 'the state machine of a construct in your own app')
      .argParser(stateMachineArn)
      .conflicts('stack'),
    profileOption(),
    new Option('--region <region>', "the stack's region").argParser(nonEmpty),
    new Option('--endpoint-url <url>', 'one endpoint for CloudFormation, Step Functions and S3').argParser(httpUrl),
  ]);
}
