import { formatCount } from '../../support/format.ts';

/** `$1,234.50`, or `<$0.01` for next to nothing. */
export function formatDollars(dollars: number): string {
  const cents = Math.round(dollars * 100);
  if (cents === 0 && dollars > 0) return '<$0.01';
  return `$${formatCount(Math.floor(cents / 100))}.${String(cents % 100).padStart(2, '0')}`;
}
