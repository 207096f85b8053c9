import { InvalidArgumentError, Option } from 'commander';
import { formatCount } from '../support/format.ts';

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (/^\d+$/.test(text) && value >= least && value <= most) return value;
    throw new InvalidArgumentError(`Give a whole number from ${formatCount(least)} to ${formatCount(most)}.`);
  };
}

/** An empty value is usually a shell variable that was never set. */
export function nonEmpty(text: string): string {
  if (text === '') throw new InvalidArgumentError('It must not be empty.');
  return text;
}

export function httpUrl(text: string): string {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return text;
  throw new InvalidArgumentError('Give a URL that starts with https:// or http://, such as http://localhost:9000.');
}

/** `--format`, whose first choice is the default. */
export function formatOption(formats: readonly string[]): Option {
  return new Option('--format <format>', 'what to print').choices(formats).default(formats[0]);
}
