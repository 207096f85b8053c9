/** An element of a small document, such as the reply to a write. Listings are too large for this, and are walked. */
export class XmlElement {
  readonly name: string;
  readonly text: string;
  readonly children: readonly XmlElement[];

  constructor(name: string, text = '', children: readonly XmlElement[] = []) {
    this.name = name;
    this.text = text;
    this.children = children;
  }

  first(name: string): XmlElement | undefined {
    return this.children.find((child) => child.name === name);
  }

  all(name: string): XmlElement[] {
    return this.children.filter((child) => child.name === name);
  }

  textOf(name: string): string | undefined {
    return this.first(name)?.text;
  }
}
