// The library. Whatever is exported here is promised in every later release.
export type { MetadataFailure, ObjectMetadata } from './bulk/metadata.ts';
export type { TransferResult } from './bulk/transfer/transfer.ts';
export type { CopyOptions, DeletedObject, DeleteOptions, UploadOptions } from './library/changing.ts';
export { copyFolder, deleteObjects, uploadFolder } from './library/changing.ts';
export type { CompareOptions } from './library/comparing.ts';
export { findDifferences } from './library/comparing.ts';
export type { InventoryOptions, ListOptions, S3Folder, S3Object } from './library/listing.ts';
export { listFolder, listObjects, measureUsage, readInventory } from './library/listing.ts';
export type { ObjectName, Options, Progress } from './library/options.ts';
export type { HashedObject, HashOptions, UnhashedObject } from './library/reading.ts';
export { hashObjects, readMetadata } from './library/reading.ts';
export type { Duplicate, LoadOptions, LoadSummary, ScanOptions, ScanRow, ScanSummary } from './library/scans.ts';
export { findDuplicates, loadScan, readScan, scanBucket } from './library/scans.ts';
export type { ComparedName } from './reports/comparison/results.ts';
export type { UsageOptions, UsageRow } from './reports/usage/usage.ts';
export { S3Error } from './s3/s3-error.ts';
export type { Filter } from './sources/filter.ts';
export { BucketsumError, UsageError } from './support/errors.ts';
