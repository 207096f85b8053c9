import { z } from 'zod';
import { BucketsumError } from '../../lib/support/errors.ts';
import { Role } from '../role.ts';
import { onBucket } from '../s3/s3-request.ts';
import { parseStrictly, type Resource, type Resources } from '../template/resources.ts';

export const NOTIFICATIONS = 'Custom::S3BucketNotifications';

const propertiesSchema = z.strictObject({
  ServiceToken: z.string(),
  BucketName: z.string(),
  NotificationConfiguration: z.strictObject({ EventBridgeConfiguration: z.strictObject({}) }),
  Managed: z.literal(false, 'This would replace the notifications that were set outside the app'),
  SkipDestinationValidation: z.literal(true, "Another team's stale destination would fail the deployment"),
});

function notificationsIn(resources: Resources): z.output<typeof propertiesSchema>[] {
  return resources.ofType(NOTIFICATIONS).map(({ id, properties }) => parseStrictly(propertiesSchema, properties, id));
}

/** The buckets whose events the template switches on. Merging needs the right to read their notifications too. */
export function notifyingBuckets(resources: Resources): string[] {
  return notificationsIn(resources).map(({ BucketName, ServiceToken }) => {
    const role = new Role(resources, String(resources.byArn(ServiceToken).properties.Role));
    const refusal = role.refusal(...['Get', 'Put'].map((verb) => onBucket(`s3:${verb}BucketNotification`, BucketName)));
    if (refusal) throw new BucketsumError(`The deployment would fail: ${refusal}.`);
    return BucketName;
  });
}

/** Recognizes CDK's function that switches events on. It runs only during a deployment. */
export function isNotificationsProvider(resources: Resources, { arn }: Resource): boolean {
  return notificationsIn(resources).some(({ ServiceToken }) => ServiceToken === arn);
}
