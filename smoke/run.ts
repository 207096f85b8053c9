// `npm run smoke -- --yes`: the one thing in this repository that acts on a real AWS account.
import { withConnection } from '../lib/cli/connection.ts';
import { say } from '../lib/cli/output/messages.ts';
import { ExitCode, runCommand } from '../lib/cli/run-command.ts';
import { UsageError } from '../lib/support/errors.ts';
import { namesFor } from './names.ts';

const NOTICE = [
  'The smoke test makes these in the AWS account and region of your configuration (AWS_PROFILE, AWS_REGION):',
  '  a stack, bucketsum-smoke-ID, of functions, their roles and log groups, queues, a state machine,',
  '    an event rule, schedules, alarms, a dashboard, a VPC with three endpoints, and a KMS key',
  '  three buckets, bucketsum-smoke-ID-code, -data and -results, with about 25 MB in all',
  'It scans one bucket, checks every digest, and removes all of this. At list prices that should cost under $0.20.',
  'KMS deletes the key only after 7 days.',
];

function refusal(args: readonly string[]): string | undefined {
  if (process.env.CI !== undefined) return 'It does not run where CI is set.';
  return args.join(' ') === '--yes' ? undefined : 'To go ahead: npm run smoke -- --yes';
}

async function runOnAws(signal: AbortSignal): Promise<void> {
  // These modules take seconds to load, so they are imported only after the checks above.
  const { openClients } = await import('../lib/cli/deployed/aws-clients.ts');
  const { Account } = await import('./account.ts');
  const { cdkDeploy } = await import('./cdk-deploy.ts');
  const { runSmokeTest } = await import('./smoke-test.ts');
  const names = namesFor();
  const clients = await openClients({ stack: names.stack }).catch((error: unknown) => {
    // The usual message suggests --region, but this script has no such flag.
    const lacksRegion = error instanceof UsageError && error.message.startsWith('No AWS region');
    throw lacksRegion ? new UsageError('No AWS region is set. Set AWS_REGION.') : error;
  });
  const { region } = clients;
  say(`The region is ${region}.`);
  await withConnection({ region }, (connection) =>
    runSmokeTest({
      names,
      signal,
      tell: say,
      account: new Account(clients, connection),
      deploy: () => cdkDeploy(names, region, signal).then(() => ({ stack: names.stack, region })),
    }),
  );
}

await runCommand(async ({ signal }) => {
  for (const line of NOTICE) say(line);
  const reason = refusal(process.argv.slice(2));
  if (reason) {
    say(`Nothing was made. ${reason}`);
    return ExitCode.usage;
  }
  await runOnAws(signal);
  say('The smoke test passed.');
  return ExitCode.done;
});
