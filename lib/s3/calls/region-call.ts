import { type Failure, kindOf } from '../failure.ts';
import { BUCKET_REGION, type ReplyHead } from '../reply-head.ts';
import type { WireRequest } from '../transport.ts';
import type { CallContext } from './call-context.ts';
import { ReaderCall } from './reader-call.ts';

/** Asks where a bucket is. S3 tells even a caller that may not list it. */
export class RegionCall extends ReaderCall<string | undefined> {
  private region: string | undefined;

  constructor(context: CallContext, bucket: string) {
    super(context, 'HeadBucket', { bucket }, context.objectPace);
  }

  protected wireRequest(): WireRequest {
    return { operation: 'HeadBucket' };
  }

  protected acceptHead(head: ReplyHead): void {
    this.region = head.get(BUCKET_REGION);
  }

  protected acceptEnd(): void {
    this.succeed(this.region || undefined);
  }

  protected override acceptRefusal(failure: Failure): void {
    if (failure.status === 404) this.retry({ ...failure, code: 'NoSuchBucket' });
    else if (!failure.region && kindOf(failure) === 'passing') this.retry(failure);
    else this.succeed(failure.region || undefined);
  }
}
