import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { SCANS_PREFIX, UPLOADS_PREFIX } from '../workflow/stack-contract.ts';
import { allow, grantResults } from './grants.ts';
import { createHandler, type HandlerProps } from './handler-function.ts';
import { STEP_TIMEOUT } from './scan-functions.ts';
import type { SharedSettings } from './shared-settings.ts';
import { HASHER_TIMEOUT, MAX_UPLOAD_AGE, WorkQueue } from './work-queue.ts';

/** Node.js trusts the certificate authorities of RDS only if it is pointed at this file of the Lambda runtime. */
const RUNTIME_CERTIFICATES = '/var/runtime/ca-cert.pem';
/** This many rows take the server a few seconds, which is as long as uploads then wait for the table's lock. */
const ROWS_PER_TRANSACTION = 100_000;
/** Loads of one table take turns, so more functions would only wait. Two is the least that Lambda allows. */
const UPLOAD_LOADERS = 2;

export interface DatabaseLoadingProps {
  readonly secret: ISecret;
  readonly resultsBucket: IBucket;
  readonly hashUploads?: boolean;
  readonly shared: SharedSettings;
}

/** The functions that load scans and upload files into PostgreSQL. No other function can read the secret. */
export class DatabaseLoading extends Construct {
  readonly scanLoader: IFunction;
  /** With `hashUploads`, each upload file that is named to this queue gets loaded. */
  readonly uploadFiles?: IQueue;
  readonly #props: DatabaseLoadingProps;

  constructor(scope: Construct, id: string, props: DatabaseLoadingProps) {
    super(scope, id);
    this.#props = props;
    this.scanLoader = this.#createLoader('Loader', SCANS_PREFIX, {
      handler: 'loader',
      description: 'loads a scan into PostgreSQL',
      memoryMiB: 1769,
      timeout: STEP_TIMEOUT,
      environment: { ROWS_PER_TRANSACTION: String(ROWS_PER_TRANSACTION) },
    });
    if (!props.hashUploads) return;

    const files = new WorkQueue(this, 'UploadFiles', props.shared, MAX_UPLOAD_AGE);
    const uploadLoader = this.#createLoader('UploadLoader', UPLOADS_PREFIX, {
      handler: 'upload-loader',
      description: 'loads upload files into PostgreSQL',
      memoryMiB: 512,
      timeout: HASHER_TIMEOUT,
      environment: {},
    });
    files.feed(uploadLoader, { batchSize: 10, maxConcurrency: UPLOAD_LOADERS });
    this.uploadFiles = files.queue;
  }

  #createLoader(id: string, prefix: string, own: HandlerProps): IFunction {
    const { secret, resultsBucket, shared } = this.#props;
    const loader = createHandler(this, id, shared, {
      ...own,
      environment: {
        RESULTS_BUCKET: resultsBucket.bucketName,
        DATABASE_SECRET_ARN: secret.secretArn,
        NODE_EXTRA_CA_CERTS: RUNTIME_CERTIFICATES,
        ...own.environment,
      },
    });
    grantResults(loader, resultsBucket, { read: [prefix] });
    // The ARN of a secret that was imported by name lacks its six random characters.
    allow(loader, ['secretsmanager:GetSecretValue'], [secret.secretFullArn ?? `${secret.secretArn}-??????`]);
    secret.encryptionKey?.grantDecrypt(loader);
    return loader;
  }
}
