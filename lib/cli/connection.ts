import { type Command, Option } from 'commander';
import type { Connection, ConnectionOptions, ConnectionSettings } from '../s3/connection.ts';
import { say } from './messages.ts';
import { factor, httpUrl, nonEmpty, wholeNumber } from './option-values.ts';
import { requestLine } from './request-line.ts';

const MAX_CONCURRENCY = 10_000;

/** Adds the flags whose values are the `ConnectionSettings` of the same names. */
export function addConnectionOptions(command: Command): Command {
  const options = [
    new Option('--profile <name>', 'a profile of your AWS configuration').argParser(nonEmpty),
    new Option('--region <region>', 'the AWS region to ask first').argParser(nonEmpty),
    new Option('--endpoint-url <url>', 'an S3-compatible store, addressed path-style').argParser(httpUrl),
    new Option('--concurrency <n>', 'the most requests in flight').argParser(wholeNumber(1, MAX_CONCURRENCY)),
    new Option('--requester-pays', 'accept the charges of a Requester Pays bucket'),
    new Option('--retries <n>', "further attempts after a request's first (default: 9)").argParser(wholeNumber(0, 100)),
    new Option('--latency-factor <x>', 'wait this many times the usual latency (default: 8)').argParser(factor),
    new Option('--bandwidth-factor <x>', 'wait this many times as long as bytes usually take (default: 8)').argParser(
      factor,
    ),
    new Option('--verbose', 'print a line for each request: attempts, bytes, times and estimates'),
  ];
  for (const option of options) command.addOption(option.helpGroup('Connection:'));
  return command;
}

/** The connection's share of a command's options. */
export function connectionOptions(options: ConnectionSettings & { readonly verbose?: boolean }): ConnectionOptions {
  const { profile, region, endpointUrl, concurrency, requesterPays, retries, latencyFactor, bandwidthFactor } = options;
  const onRequest: ConnectionOptions['onRequest'] = options.verbose ? (report) => say(requestLine(report)) : undefined;
  return {
    profile,
    region,
    endpointUrl,
    concurrency,
    requesterPays,
    retries,
    latencyFactor,
    bandwidthFactor,
    onRequest,
  };
}

/** For work that may not need S3: connects on the first call of `connect`, and closes when `work` ends. */
export async function withLazyConnection<T>(
  options: ConnectionSettings,
  work: (connect: () => Promise<Connection>) => Promise<T>,
): Promise<T> {
  let opening: Promise<Connection> | undefined;
  try {
    return await work(() => {
      opening ??= import('../s3/connect.ts').then(({ connect }) => connect(connectionOptions(options)));
      return opening;
    });
  } finally {
    (await opening?.catch(() => undefined))?.close();
  }
}

export function withConnection<T>(
  options: ConnectionSettings,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  return withLazyConnection(options, async (connect) => work(await connect()));
}
