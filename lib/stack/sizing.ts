import { CustomResource, Duration, Token } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { DEFAULT_MAX_READS_PER_SECOND, type Pace, type Sizing } from '../reports/cost/hasher-model.ts';
import { allow } from './grants.ts';
import { buildId, createHandler } from './handler-function.ts';
import type { BucketsumProps } from './props.ts';
import type { SharedSettings } from './shared-settings.ts';

/**
 * Returns how many functions of each kind may run at once. What the props leave open is a token, which a custom resource
 * fills in from the account's concurrency. It runs at deploy, so that no function needs the right to change the stack.
 */
export function sizingOf(scope: Construct, props: BucketsumProps, shared: SharedSettings): Sizing & Pace {
  const { maxHashers, maxListers, maxReadsPerSecond = DEFAULT_MAX_READS_PER_SECOND } = props;
  let resource: CustomResource | undefined;
  const found = (name: keyof Sizing): number => {
    resource ??= createSizer(scope, shared, maxReadsPerSecond);
    return Token.asNumber(resource.getAtt(name));
  };
  return {
    hashers: maxHashers ?? found('hashers'),
    largeHashers: maxHashers ?? found('largeHashers'),
    listers: maxListers ?? found('listers'),
    maxReadsPerSecond,
  };
}

function createSizer(scope: Construct, shared: SharedSettings, maxReadsPerSecond: number): CustomResource {
  // It touches no data, and inside a VPC it would need two more endpoints.
  const sizer = createHandler(
    scope,
    'Sizer',
    { ...shared, network: undefined },
    {
      handler: 'sizer',
      description: "sizes the stack from the account's concurrency, at deploy",
      memoryMiB: 256,
      timeout: Duration.minutes(2),
      environment: {},
    },
  );
  allow(sizer, ['lambda:GetAccountSettings'], ['*']);
  return new CustomResource(scope, 'Sizing', {
    resourceType: 'Custom::BucketsumSizing',
    serviceToken: sizer.functionArn,
    serviceTimeout: Duration.minutes(10),
    // CloudFormation asks again only if a property changes, which every upgrade should do.
    properties: { MaxReadsPerSecond: maxReadsPerSecond, Build: buildId() },
  });
}
