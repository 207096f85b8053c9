import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';

const PACKAGE_FOLDER = /^.*node_modules\/(@[^/]+\/)?[^/]+/;

async function noticeOf(folder: string): Promise<{ name: string; text: string }> {
  const { name, license } = JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'));
  const file = (await readdir(folder)).find((entry) => /^licen[cs]e/i.test(entry));
  return { name, text: file ? await readFile(join(folder, file), 'utf8') : `Licensed under ${license}.` };
}

/** The licences of the packages that these bundled files come from, which must travel with their code. */
export async function noticesFor(root: string, inputs: readonly string[]): Promise<string> {
  const folders = new Set(inputs.flatMap((path) => PACKAGE_FOLDER.exec(path)?.[0] ?? []));
  const namesByText = new Map<string, string[]>();
  for (const { name, text } of await Promise.all([...folders].sort().map((folder) => noticeOf(join(root, folder))))) {
    namesByText.set(text, [...(namesByText.get(text) ?? []), name]);
  }
  return [...namesByText].map(([text, names]) => `===== ${names.join(', ')}\n\n${text.trim()}\n`).join('\n');
}
