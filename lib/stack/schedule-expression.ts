import { Token } from 'aws-cdk-lib';

const RATE = /^rate\([1-9]\d* (minute|hour|day)s?\)$/;
const ONCE = /^at\(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\)$/;
const CRON_FIELD = /^[\dA-Za-z,*?/#-]+$/;

/** Catches the usual slips at synthesis. Scheduler checks the rest when the stack is deployed. */
export function faultInSchedule(expression: string | undefined): string | undefined {
  if (expression === undefined) return 'schedule must be a ScheduleExpression of aws-cdk-lib/aws-scheduler';
  if (Token.isUnresolved(expression) || RATE.test(expression) || ONCE.test(expression)) return undefined;
  const fault = (must: string): string => `schedule must ${must}, but is "${expression}"`;
  const fields = /^cron\((.*)\)$/.exec(expression)?.[1]?.split(' ');
  if (!fields) return fault('be like rate(7 days), in minutes, hours or days, or like cron(0 2 ? * SUN *)');
  if (fields.length !== 6 || !fields.every((field) => CRON_FIELD.test(field))) {
    return fault('have six fields (minute, hour, day of month, month, day of week, year)');
  }
  const [, , dayOfMonth, , dayOfWeek] = fields;
  if ((dayOfMonth === '?') !== (dayOfWeek === '?')) return undefined;
  return fault('have a ? for either the day of month or the day of week');
}
