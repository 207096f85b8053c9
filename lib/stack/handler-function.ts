import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Duration, FileSystem, RemovalPolicy, type Size } from 'aws-cdk-lib';
import { type IRole, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import {
  Architecture,
  Code,
  Function as LambdaFunction,
  LoggingFormat,
  Runtime,
  Tracing,
} from 'aws-cdk-lib/aws-lambda';
import { LogGroup } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import type { FunctionEnvironment } from '../workflow/stack-contract.ts';
import { acknowledge } from './acknowledge.ts';
import { grantNetworkInterfaces } from './network.ts';
import { grantSharedKey, type SharedSettings } from './shared-settings.ts';

export interface HandlerProps {
  /** The name of a file in `lambda/`, without its extension. */
  readonly handler: string;
  readonly description: string;
  readonly memoryMiB: number;
  readonly timeout: Duration;
  readonly scratchSpace?: Size;
  readonly environment: Partial<FunctionEnvironment>;
  /** By default the function gets a role of its own. */
  readonly role?: IRole;
}

/** This file runs from `lib/stack/` in a checkout and from `dist/` in the package. */
function packageRoot(folder = import.meta.dirname): string {
  return existsSync(join(folder, 'package.json')) || dirname(folder) === folder ? folder : packageRoot(dirname(folder));
}

const BUNDLES = join(packageRoot(), 'dist', 'lambda');

/** Returns a hash of the code of all functions. */
export function buildId(): string {
  return FileSystem.fingerprint(BUNDLES).slice(0, 16);
}

function createRole(scope: Construct, shared: SharedSettings): Role {
  const role = new Role(scope, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
  grantSharedKey(scope, role, shared);
  if (shared.network) grantNetworkInterfaces(role);
  acknowledge(
    role,
    'IAM5',
    "Object keys are not known in advance. Actions are named, and each * follows a bucket or a prefix. Only the actions that take no resource are on all resources: entering a VPC, tracing, and reading the account's settings.",
  );
  return role;
}

/** Creates a function from a prebuilt bundle. Its role starts with access to nothing but its own log group. */
export function createHandler(
  parent: Construct,
  id: string,
  shared: SharedSettings,
  props: HandlerProps,
): LambdaFunction {
  const { network, encryptionKey, tracing, logRetention } = shared;
  const scope = new Construct(parent, id);
  const logGroup = new LogGroup(scope, 'Logs', {
    retention: logRetention,
    encryptionKey,
    removalPolicy: RemovalPolicy.DESTROY,
  });
  const role = props.role ?? createRole(scope, shared);
  logGroup.grantWrite(role);
  acknowledge(scope, 'L1', 'Node.js 24 is the runtime that the bundles are built for and tested on.');
  return new LambdaFunction(scope, 'Function', {
    description: `bucketsum: ${props.description}`,
    code: Code.fromAsset(join(BUNDLES, props.handler)),
    handler: 'index.handler',
    runtime: Runtime.NODEJS_24_X,
    architecture: Architecture.ARM_64,
    memorySize: props.memoryMiB,
    ephemeralStorageSize: props.scratchSpace,
    timeout: props.timeout,
    environment: { ...props.environment },
    loggingFormat: LoggingFormat.JSON,
    logGroup,
    role,
    tracing: tracing ? Tracing.ACTIVE : undefined,
    ...network,
  });
}
