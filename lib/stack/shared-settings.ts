import { ArnFormat, Stack } from 'aws-cdk-lib';
import {
  type IGrantable,
  type IManagedPolicy,
  PermissionsBoundary,
  PolicyStatement,
  ServicePrincipal,
} from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { Construct, IConstruct } from 'constructs';
import { type Network, networkOf } from './network.ts';
import type { BucketsumProps } from './props.ts';

/** What all functions, queues and roles of one construct have in common. */
export interface SharedSettings {
  /** Without this, a function runs outside any VPC. */
  readonly network?: Network;
  readonly encryptionKey?: IKey;
  readonly tracing?: boolean;
  readonly permissionsBoundary?: IManagedPolicy;
  readonly logRetention: RetentionDays;
}

export function createSharedSettings(scope: Construct, props: BucketsumProps): SharedSettings {
  const { encryptionKey, tracing, permissionsBoundary, logRetention = RetentionDays.ONE_MONTH } = props;
  const shared = { network: networkOf(scope, props), encryptionKey, tracing, permissionsBoundary, logRetention };
  applyBoundary(scope, shared);
  if (encryptionKey) admitLogs(Stack.of(scope), encryptionKey);
  return shared;
}

/** CDK creates some roles at the top of the stack. Each of those needs a call of its own. */
export function applyBoundary(scope: IConstruct, { permissionsBoundary }: SharedSettings): void {
  if (permissionsBoundary) PermissionsBoundary.of(scope).apply(permissionsBoundary);
}

/** Lets a role write logs and use queues under the key. That gives it no access to objects under the same key. */
export function grantSharedKey(scope: Construct, grantee: IGrantable, { encryptionKey }: SharedSettings): void {
  if (!encryptionKey) return;
  const services = ['logs', 'sqs'].map((service) => `${service}.${Stack.of(scope).region}.amazonaws.com`);
  grantee.grantPrincipal.addToPrincipalPolicy(
    new PolicyStatement({
      actions: ['kms:Decrypt', 'kms:GenerateDataKey'],
      resources: [encryptionKey.keyArn],
      conditions: { StringEquals: { 'kms:ViaService': services } },
    }),
  );
}

/** CDK does not do this for a log group. It has no effect on an imported key, whose owner must admit the service. */
function admitLogs(stack: Stack, key: IKey): void {
  const logGroups = stack.formatArn({
    service: 'logs',
    resource: 'log-group',
    resourceName: '*',
    arnFormat: ArnFormat.COLON_RESOURCE_NAME,
  });
  key.addToResourcePolicy(
    new PolicyStatement({
      principals: [new ServicePrincipal(`logs.${stack.region}.amazonaws.com`)],
      actions: ['kms:Encrypt', 'kms:Decrypt', 'kms:ReEncrypt*', 'kms:GenerateDataKey*', 'kms:Describe*'],
      resources: ['*'],
      conditions: { ArnLike: { 'kms:EncryptionContext:aws:logs:arn': logGroups } },
    }),
  );
}
