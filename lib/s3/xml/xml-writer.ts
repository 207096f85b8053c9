const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&apos;' };

/** Returns an element that holds text, or nothing if there is no text. */
export function textElement(name: string, text: string | undefined): string {
  return text === undefined ? '' : `<${name}>${text.replace(/[&<>"']/g, (mark) => ENTITIES[mark] ?? '')}</${name}>`;
}

/** Returns the body of a request. `children` are elements that have already been written. */
export function xmlBody(root: string, children: readonly string[]): Buffer {
  const opening = `<?xml version="1.0" encoding="UTF-8"?><${root} xmlns="http://s3.amazonaws.com/doc/2006-03-01/">`;
  return Buffer.from(`${opening}${children.join('')}</${root}>`);
}
