// Reads the manifest of a bag, as in RFC 8493. Its lines look like those of sha256sum, so its file name identifies it.
import { type Checksum, checkDigest, type ListFormat, malformed, otherAlgorithm } from './list-format.ts';

export const BAG_DECLARATION = 'bagit.txt';

const MANIFEST = /^(?:tag)?manifest-(md5|sha[\d_-]+|blake[\w-]+)\.txt$/i;
/** Some tools make the manifest with `sha256sum --binary`, which puts a star before the name. */
const ROW = /^[ \t]*([0-9a-f]+)[ \t]+\*?(.+)$/is;

/** What a bag's `bagit.txt` says about its manifests. */
export interface BagDeclaration {
  readonly version?: string;
  readonly encoding?: string;
}

export function isBagManifest(fileName: string): boolean {
  return MANIFEST.test(fileName);
}

/** Whether this is one of the files that describe a bag, and lie beside its `data/`. */
export function isTagFile(name: string): boolean {
  return isBagManifest(name) || /^(bagit|bag-info|package-info|fetch)\.txt$/.test(name);
}

export function parseBagDeclaration(text: string): BagDeclaration {
  const encoding = /Tag-File-Character-Encoding\s*:\s*(\S+)/i.exec(text)?.[1];
  // The forms of Unicode are detected from the manifest itself, which also tells their byte order.
  return {
    version: /BagIt-Version\s*:\s*(\S+)/i.exec(text)?.[1],
    encoding: encoding?.replace(/^utf.*/i, '') || undefined,
  };
}

export function bagitFormat(fileName: string, { version }: BagDeclaration): ListFormat {
  const [, algorithm = ''] = MANIFEST.exec(fileName) ?? [];
  if (!/^sha-?256$/i.test(algorithm)) throw otherAlgorithm(algorithm.toUpperCase());
  // Before version 1.0, tools encoded line breaks but not the percent sign.
  const encoded = version?.startsWith('0.') ? /%0[ad]/gi : /%(0[ad]|25)/gi;
  return {
    parse(line): Checksum | undefined {
      const [, digits, name = ''] = ROW.exec(line.text) ?? [];
      if (!digits && line.text.trim() === '') return undefined;
      if (!digits) throw malformed(line, 'a line of a BagIt manifest');
      const sha256 = checkDigest(digits, line);
      return { name: name.replace(encoded, decodeURIComponent), sha256, isFromWindows: name.startsWith('data\\') };
    },
  };
}
