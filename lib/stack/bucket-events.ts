import { CfnResource, Stack } from 'aws-cdk-lib';
import { Policy, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { IConstruct } from 'constructs';
import { acknowledge } from './acknowledge.ts';
import { applyBoundary, type SharedSettings } from './shared-settings.ts';

/** CDK switches a bucket's events on with a function of its own, one for each stack. */
export function notificationsProviderOf(stack: Stack): IConstruct | undefined {
  return stack.node.children.find(({ node }) => node.id.startsWith('BucketNotificationsHandler'));
}

/** Switches on a bucket's EventBridge events, and keeps its other notifications. Returns the resource that does it. */
export function switchOnEvents(bucket: IBucket, shared: SharedSettings): IConstruct {
  bucket.enableEventBridgeNotification();
  const provider = notificationsProviderOf(Stack.of(bucket));
  const notifications = bucket.node.tryFindChild('Notifications')?.node;
  const [resource, policy] = ['Resource', 'HandlerPolicy'].map((id) => notifications?.tryFindChild(id));
  if (!provider || !CfnResource.isCfnResource(resource) || !(policy instanceof Policy)) {
    throw new Error(`Bucketsum: this version of CDK may replace the notifications of ${bucket.node.path}.`);
  }
  // On a bucket that the app owns, CDK replaces all notifications unless it is told to merge. Importing the bucket by
  // name would merge too, but an upgrade would then delete this resource, and that clears every notification.
  resource.addPropertyOverride('Managed', false);
  policy.addStatements(new PolicyStatement({ actions: ['s3:GetBucketNotification'], resources: [bucket.bucketArn] }));
  // Merging writes the other destinations again, and S3 would refuse them all if one no longer exists.
  resource.addPropertyOverride('SkipDestinationValidation', true);
  applyBoundary(provider, shared);
  acknowledge(provider, 'IAM4', "CDK's own function for bucket notifications logs through the AWS managed policy.");
  return resource;
}
