// Glob libraries are made for paths: they tidy `//` and `./`, and pass over dot segments. In a key those are plain text.
import { UsageError } from '../../support/errors.ts';

const TOKEN = /\\.|\*\*\/|\*\*|\[[!^]?[^\]]+\]|./gsu;
const WILDCARDS: Record<string, string> = { '**/': '(?:.*/)?', '**': '.*', '*': '[^/]*', '?': '[^/]' };
const IN_BRACES: Record<string, string> = { '{': '(?:', ',': '|', '}': ')' };

function literal(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
}

function translate(token: string): string {
  if (token.length > 1 && token.startsWith('\\')) return literal(token.slice(1));
  if (token.length > 1 && token.startsWith('[')) {
    const [, negated, members = ''] = /^\[([!^])?(.+)\]$/su.exec(token) ?? [];
    return `[${negated ? '^/' : ''}${literal(members)}]`;
  }
  return WILDCARDS[token] ?? literal(token);
}

/** A pattern with a `/` must match the whole key; one without, the part after the key's last `/`. */
export function compileGlob(glob: string): RegExp {
  let depth = 0;
  const body = glob.replace(TOKEN, (token) => {
    if (token === '{') depth++;
    const brace = depth > 0 ? IN_BRACES[token] : undefined;
    if (brace && token === '}') depth--;
    return brace ?? translate(token);
  });
  try {
    return new RegExp(`${glob.includes('/') ? '^' : '(?:^|/)'}${body}$`, 'su');
  } catch {
    throw new UsageError(`"${glob}" is not a valid pattern. Put a backslash before a [ or { that is meant literally.`);
  }
}
