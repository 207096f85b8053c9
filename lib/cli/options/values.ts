import { InvalidArgumentError } from 'commander';
import { formatCount } from '../../support/format.ts';

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (/^\d+$/.test(text) && value >= least && value <= most) return value;
    throw new InvalidArgumentError(`Give a whole number from ${formatCount(least)} to ${formatCount(most)}.`);
  };
}

export function factor(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text) && Number(text) >= 1 && Number(text) <= 1000) return Number(text);
  throw new InvalidArgumentError('Give a number from 1 to 1,000, such as 2.5.');
}

export function percentage(text: string): number {
  const value = Number.parseFloat(text);
  if (/^\d+(\.\d+)?%?$/.test(text) && value > 0 && value <= 100) return value;
  throw new InvalidArgumentError('Give a percentage above 0 and up to 100, such as 10.');
}

/** An empty value is usually a shell variable that was never set. */
export function nonEmpty(text: string): string {
  if (text === '') throw new InvalidArgumentError('It must not be empty.');
  return text;
}

/** Collects the values of a flag or an argument that may be repeated. */
export function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, nonEmpty(text)];
}

export function httpUrl(text: string): string {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return text;
  throw new InvalidArgumentError('Give a URL that starts with https:// or http://, such as http://localhost:9000.');
}

/** Parses a size such as `500`, `10kB` or `1.5GiB`. `k` means 1,000, as in printed sizes, and `Ki` means 1,024. */
export function byteSize(text: string): number {
  const [, amount, unit = '', binary] = /^(\d+(?:\.\d+)?) ?(?:([kmgtp])(i)?)?b?$/.exec(text.toLowerCase()) ?? [];
  const power = unit === '' ? 0 : 'kmgtp'.indexOf(unit) + 1;
  const bytes = Math.round(Number(amount) * (binary ? 1024 : 1000) ** power);
  if (Number.isSafeInteger(bytes)) return bytes;
  throw new InvalidArgumentError('Give a size such as 500, 10kB or 1.5GiB.');
}
