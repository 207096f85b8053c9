import type { Reply } from '../service.ts';

export function element(name: string, text: string | number | boolean | undefined): string {
  if (text === undefined) return '';
  return `<${name}>${String(text).replace(/[&<>"\p{Cc}]/gu, (character) => `&#${character.charCodeAt(0)};`)}</${name}>`;
}

export function xmlReply(status: number, root: string, children: string[]): Reply {
  const body = `<?xml version="1.0" encoding="UTF-8"?>\n<${root}>${children.join('')}</${root}>`;
  return { status, headers: { 'content-type': 'application/xml' }, body };
}

export function errorReply(status: number, code: string, message: string): Reply {
  return xmlReply(status, 'Error', [element('Code', code), element('Message', message)]);
}
