import { Readable } from 'node:stream';
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  DeleteObjectsCommand,
  GetBucketLifecycleConfigurationCommand,
  GetBucketVersioningCommand,
  GetObjectCommand,
  GetObjectTaggingCommand,
  HeadBucketCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  ListObjectVersionsCommand,
  PutObjectCommand,
  UploadPartCommand,
  UploadPartCopyCommand,
} from '@aws-sdk/client-s3';
import type { ApiOperation } from '../api-request.ts';
import type { WireApiRequest, WireRead, WireRequest } from '../transport.ts';
import type { RawRequest } from './middleware.ts';

/** Commands differ only in their input and output. Neither is touched once a command is made, so one type will do. */
export type AnyCommand = HeadBucketCommand;

const COMMANDS: Record<ApiOperation, unknown> = {
  PutObject: PutObjectCommand,
  CopyObject: CopyObjectCommand,
  DeleteObject: DeleteObjectCommand,
  DeleteObjects: DeleteObjectsCommand,
  CreateMultipartUpload: CreateMultipartUploadCommand,
  UploadPart: UploadPartCommand,
  UploadPartCopy: UploadPartCopyCommand,
  CompleteMultipartUpload: CompleteMultipartUploadCommand,
  AbortMultipartUpload: AbortMultipartUploadCommand,
  GetObjectTagging: GetObjectTaggingCommand,
  GetBucketVersioning: GetBucketVersioningCommand,
  GetBucketLifecycleConfiguration: GetBucketLifecycleConfigurationCommand,
};

export function commandFor(bucket: string, request: WireRequest): AnyCommand {
  return ('headers' in request ? apiCommand(bucket, request) : readCommand(bucket, request)) as AnyCommand;
}

/** The command gets only what it needs to be addressed. Its query, headers and body are put in as they are. */
function apiCommand(Bucket: string, { operation, key, query = {}, headers, body, sha256 }: WireApiRequest): object {
  const Command = COMMANDS[operation] as new (input: object) => AnyCommand;
  const command = new Command({
    Bucket,
    Key: key,
    CopySource: headers['x-amz-copy-source'],
    UploadId: query.uploadId,
    PartNumber: Number(query.partNumber),
    Delete: { Objects: [] },
  });
  command.middlewareStack.add(
    (next) => (args) => {
      const raw = args.request as RawRequest;
      for (const [name, value] of Object.entries(query)) if (value !== undefined) raw.query[name] = value;
      Object.assign(raw.headers, headers, sha256 && { 'x-amz-content-sha256': sha256 });
      raw.body = !body || Buffer.isBuffer(body) ? body : Readable.from(body, { objectMode: false });
      return next(args);
    },
    { step: 'serialize', priority: 'low' },
  );
  return command;
}

function readCommand(Bucket: string, request: WireRead): object {
  switch (request.operation) {
    case 'GetObject':
      return new GetObjectCommand({ Bucket, Key: request.key, Range: request.range, IfMatch: request.ifMatch });
    case 'HeadObject':
      return new HeadObjectCommand({
        Bucket,
        Key: request.key,
        ChecksumMode: request.withChecksum ? 'ENABLED' : undefined,
      });
    case 'HeadBucket':
      return new HeadBucketCommand({ Bucket });
    case 'ListObjectVersions':
      return new ListObjectVersionsCommand({
        Bucket,
        EncodingType: 'url',
        Prefix: request.list.prefix || undefined,
        Delimiter: request.list.delimiter || undefined,
        KeyMarker: request.list.after?.key || undefined,
        VersionIdMarker: request.list.after?.versionId || undefined,
        MaxKeys: request.list.pageSize,
      });
    case 'ListObjectsV2':
      return new ListObjectsV2Command({
        Bucket,
        EncodingType: 'url',
        Prefix: request.list.prefix || undefined,
        Delimiter: request.list.delimiter || undefined,
        StartAfter: request.list.startAfter || undefined,
        ContinuationToken: request.list.continuationToken || undefined,
        MaxKeys: request.list.pageSize,
        FetchOwner: request.list.fetchOwner || undefined,
      });
  }
}
