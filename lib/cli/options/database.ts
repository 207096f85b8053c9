import { Option } from 'commander';
import { UsageError } from '../../support/errors.ts';

export const DEFAULT_TABLE = 's3_objects';

export function databaseUrlOption(): Option {
  return new Option('--database-url <url>', 'postgres://USER:PASSWORD@HOST:PORT/DATABASE').env('DATABASE_URL');
}

export function databaseUrlOf({ databaseUrl }: { readonly databaseUrl?: string }): string {
  if (!databaseUrl) throw new UsageError('Name the database with --database-url, or set DATABASE_URL.');
  return databaseUrl;
}
