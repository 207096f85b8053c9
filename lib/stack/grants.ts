// CDK's own bucket grants use wildcards such as s3:GetObject*, and let a writer delete. These grants name each action.
import { ArnFormat, Stack } from 'aws-cdk-lib';
import {
  Grant,
  type IGrantable,
  type IPrincipal,
  type IRole,
  Policy,
  PolicyStatement,
  Role,
} from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { acknowledge } from './acknowledge.ts';

export function allow(grantee: IGrantable, actions: string[], resourceArns: string[]): void {
  if (resourceArns.length > 0) Grant.addToPrincipal({ grantee, actions, resourceArns });
}

function grantList(grantee: IGrantable, buckets: readonly IBucket[]): void {
  allow(
    grantee,
    ['s3:ListBucket'],
    buckets.map(({ bucketArn }) => bucketArn),
  );
}

const readers = new WeakSet<IPrincipal>();

/** Returns the roles in `scope` that have been granted objects of the users' buckets. */
export function readerRolesIn(scope: Construct): IRole[] {
  return scope.node
    .findAll()
    .filter((child) => Role.isRole(child))
    .filter((role) => readers.has(role));
}

/** This also grants listing. Without that, S3 answers "denied" for an object that is gone. */
export function grantReadObjects(grantee: IGrantable, buckets: readonly IBucket[], keys: readonly IKey[]): void {
  readers.add(grantee.grantPrincipal);
  grantList(grantee, buckets);
  allow(
    grantee,
    ['s3:GetObject'],
    buckets.map((bucket) => bucket.arnForObjects('*')),
  );
  for (const key of new Set([...keys, ...buckets.map(({ encryptionKey }) => encryptionKey)]))
    key?.grantDecrypt(grantee);
}

export interface ResultsAccess {
  /** Prefixes that may be read. */
  readonly read?: readonly string[];
  /** Prefixes that may be read and written. */
  readonly write?: readonly string[];
}

export function grantResults(grantee: IGrantable, bucket: IBucket, { read = [], write = [] }: ResultsAccess): void {
  const under = (prefixes: readonly string[]): string[] => prefixes.map((prefix) => bucket.arnForObjects(`${prefix}*`));
  grantList(grantee, [bucket]);
  allow(grantee, ['s3:GetObject'], under([...read, ...write]));
  allow(grantee, ['s3:PutObject'], under(write));
  if (write.length > 0) grantResultsKey(grantee, bucket);
  else bucket.encryptionKey?.grantDecrypt(grantee);
}

export function grantResultsKey(grantee: IGrantable, { encryptionKey }: IBucket): void {
  encryptionKey?.grant(grantee, 'kms:Decrypt', 'kms:GenerateDataKey');
}

/**
 * This grant needs a policy of its own. The state machine depends on the default policies, so they cannot refer to it.
 */
export function grantOnExecutions(
  scope: Construct,
  id: string,
  role: IRole | undefined,
  actions: string[],
  machineName: string,
): void {
  const executions = Stack.of(scope).formatArn({
    service: 'states',
    resource: 'execution',
    resourceName: `${machineName}:*`,
    arnFormat: ArnFormat.COLON_RESOURCE_NAME,
  });
  const policy = new Policy(scope, id, { statements: [new PolicyStatement({ actions, resources: [executions] })] });
  role?.attachInlinePolicy(policy);
  acknowledge(policy, 'IAM5', "The * stands for the names of this state machine's executions.");
}
