import { printable } from '../../../support/format.ts';

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

/** HTML that is trusted as it is. */
export class Markup {
  readonly source: string;

  constructor(source: string) {
    this.source = source;
  }
}

type Content = Markup | string | number | false | readonly Content[];

function sourceOf(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (content === false) return '';
  if (typeof content === 'object') return content.map(sourceOf).join('');
  return printable(String(content)).replace(/[&<>"']/g, (character) => ENTITIES[character] ?? character);
}

/** A template whose values stay text, unless they are `Markup` themselves. Indentation is dropped. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(parts.map((part, at) => part.replace(/\n\s+/g, '\n') + sourceOf(values[at] ?? '')).join(''));
}

export function keyName(bucket: string, key: string): Markup {
  return html`<span class="key"><span>s3://${bucket}/</span><bdi>${key}</bdi></span>`;
}

/** The drawing is SVG because the page's policy forbids inline styles. */
export function bar(fraction: number): Markup {
  const width = Math.max(0.6, 100 * (fraction || 0)).toFixed(1);
  return html`<svg class="bar" aria-hidden="true"><rect width="${width}%" height="100%" rx="3"/></svg>`;
}

export function percent(part: number, whole: number): string {
  const share = whole > 0 ? (100 * part) / whole : 0;
  if (share > 0 && share < 0.1) return '<0.1%';
  return `${share.toFixed(share > 0 && share < 9.95 ? 1 : 0)}%`;
}
