import assert from 'node:assert/strict';
import { existsSync, globSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { it } from 'node:test';

const root = join(import.meta.dirname, '../..');
const pages = globSync(['README.md', 'docs/*.md'], { cwd: root });
const read = (path) => readFileSync(join(root, path), 'utf8');

function anchorsOf(page) {
  const headings = Array.from(read(page).matchAll(/^#+ (.*)/gm), ([, heading]) => heading.toLowerCase());
  return headings.map((heading) => heading.replace(/[^\w -]/g, '').replaceAll(' ', '-'));
}

function leadsSomewhere(page, link) {
  const [path, anchor] = link.split('#');
  const target = path ? join(dirname(page), path) : page;
  return existsSync(join(root, target)) && (!anchor || anchorsOf(target).includes(anchor));
}

it('the manual has no broken link', () => {
  const links = pages.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!https?:)([^)]+)\)/g), ([, link]) => ({ page, link })),
  );
  assert.ok(links.length > 50);
  assert.deepEqual(
    links.filter(({ page, link }) => !leadsSomewhere(page, link)),
    [],
  );
});
