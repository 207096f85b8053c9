import { isUtf8 } from 'node:buffer';
import { BadReply } from '../failure.ts';
import { MAX_XML_DEPTH } from '../limits.ts';
import { XmlElement } from './xml-element.ts';

const [SLASH, BANG, QUESTION, GREATER, SPACE] = [47, 33, 63, 62, 32];
const ENTITIES = new Map(Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }));
const REST_OF_TAG = /(?:[^>"']|"[^"]*"|'[^']*'){0,4096}>/y;

/**
 * Walks an XML document without building a tree. After `child` names an element, the caller takes its `text`, `skip`s
 * it, or calls `child` until that returns undefined. Line ends stay as they were sent, since they may be part of a key.
 */
export class XmlReader {
  readonly #bytes: Buffer;
  /**
   * This has one character per byte, so offsets are the same in both. Text is copied from the bytes, because a slice
   * would keep the whole string in memory.
   */
  readonly #source: string;
  readonly #open: string[] = [];
  #at = 0;
  #selfClosed = false;

  constructor(bytes: Buffer) {
    if (!isUtf8(bytes)) throw new BadReply('the XML is not UTF-8');
    this.#bytes = bytes;
    this.#source = bytes.toString('latin1');
  }

  /** Enters the next element and returns its name, or leaves the current element and returns undefined. */
  child(): string | undefined {
    while (!this.#selfClosed) {
      const tag = this.#nextTag();
      const first = this.#source.charCodeAt(tag + 1);
      if (first === SLASH) return this.#leave(tag);
      if (first !== BANG && first !== QUESTION) return this.#enter(tag);
      this.#skipNonElement(tag);
    }
    this.#selfClosed = false;
    this.#open.pop();
    return undefined;
  }

  /** Leaves the current element and returns its text. */
  text(): string {
    if (this.#selfClosed) return this.child() ?? '';
    for (let text = ''; ; ) {
      const tag = this.#nextTag();
      text += unescapeXml(this.#bytes.toString(undefined, this.#at, tag));
      if (this.#source.charCodeAt(tag + 1) === SLASH) {
        this.#leave(tag);
        return text;
      }
      text += this.#skipNonElement(tag);
    }
  }

  /** Leaves the current element, which has this name, and returns all that it holds. */
  element(name: string): XmlElement {
    if (this.#selfClosed) return new XmlElement(name, this.text());
    const children: XmlElement[] = [];
    for (let text = ''; ; ) {
      const tag = this.#nextTag();
      const first = this.#source.charCodeAt(tag + 1);
      if (tag > this.#at) text += unescapeXml(this.#bytes.toString(undefined, this.#at, tag));
      if (first === SLASH) {
        this.#leave(tag);
        return new XmlElement(name, text, children);
      }
      if (first === BANG || first === QUESTION) text += this.#skipNonElement(tag);
      else children.push(this.element(this.#enter(tag)));
    }
  }

  /** Leaves the current element, whatever it holds. */
  skip(): void {
    while (this.child() !== undefined) this.skip();
  }

  #nextTag(): number {
    return this.#source.charCodeAt(this.#at) === 60 ? this.#at : this.#find('<', this.#at);
  }

  #enter(tag: number): string {
    const source = this.#source;
    let end = tag + 1;
    let code = source.charCodeAt(end);
    while (code > SPACE && code !== GREATER && code !== SLASH) code = source.charCodeAt(++end);
    const name = source.slice(tag + 1, end);
    if (this.#open.push(name) > MAX_XML_DEPTH) throw new BadReply('the XML is nested too deeply', 'ReplyTooLarge');
    this.#at = code === GREATER ? end + 1 : this.#endOfTag(end);
    this.#selfClosed = source.charCodeAt(this.#at - 2) === SLASH;
    return name;
  }

  #leave(tag: number): undefined {
    const name = this.#open.pop();
    if (name === undefined || !this.#source.startsWith(name, tag + 2)) throw new BadReply('XML tags do not match');
    let end = tag + 2 + name.length;
    while (this.#source.charCodeAt(end) <= SPACE) end++;
    if (this.#source.charCodeAt(end) !== GREATER) throw new BadReply('XML tags do not match');
    this.#at = end + 1;
  }

  #endOfTag(from: number): number {
    REST_OF_TAG.lastIndex = from;
    if (!REST_OF_TAG.test(this.#source)) throw new BadReply('an XML tag does not end');
    return REST_OF_TAG.lastIndex;
  }

  /** Skips a comment, a declaration or a CDATA section, and returns the text that it stands for. */
  #skipNonElement(tag: number): string {
    if (this.#source.startsWith('<![CDATA[', tag)) {
      this.#at = this.#find(']]>', tag) + 3;
      return this.#bytes.toString(undefined, tag + 9, this.#at - 3);
    }
    if (this.#source.startsWith('<!--', tag)) this.#at = this.#find('-->', tag + 4) + 3;
    else if (this.#source.startsWith('<?', tag)) this.#at = this.#find('?>', tag) + 2;
    else throw new BadReply('the reply is not the XML that S3 sends');
    return '';
  }

  #find(text: string, from: number): number {
    const at = this.#source.indexOf(text, from);
    if (at < 0) throw new BadReply('the XML is cut off');
    return at;
  }
}

/** Returns the root of a document. Throws `BadReply`. */
export function parseXml(bytes: Buffer): XmlElement {
  const xml = new XmlReader(bytes);
  return xml.element(xml.child() ?? '');
}

function unescapeXml(text: string): string {
  let plain = '';
  let from = 0;
  for (let at = text.indexOf('&'); at >= 0; at = text.indexOf('&', from)) {
    const end = text.indexOf(';', at);
    plain += text.slice(from, at) + characterOf(end < 0 ? '' : text.slice(at + 1, end));
    from = end + 1;
  }
  return from === 0 ? text : plain + text.slice(from);
}

function characterOf(entity: string): string {
  const named = ENTITIES.get(entity);
  if (named !== undefined) return named;
  const code = /^#(\d+|x[\da-fA-F]+)$/.test(entity) ? Number(`0${entity.slice(1)}`) : Number.NaN;
  if (!(code <= 0x10ffff) || (code >= 0xd800 && code <= 0xdfff)) throw new BadReply('the XML has an unknown entity');
  return String.fromCodePoint(code);
}
