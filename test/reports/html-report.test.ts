import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { pathToFileURL } from 'node:url';
import type { Browser } from 'playwright-core';
import { findDuplicates } from '../../lib/reports/duplicates/find-duplicates.ts';
import { htmlReport } from '../../lib/reports/duplicates/html/html-report.ts';
import { openScan } from '../../lib/scan/open-scan.ts';
import { launchBrowser, withoutBrowser } from '../helpers/browser.ts';
import { tempFolder } from '../helpers/temp-folder.ts';
import { hashedRow, writeScan } from '../helpers/write-scan.ts';

async function reportOf(rows) {
  const scans = [await openScan(writeScan(rows), assert.fail)];
  return (await htmlReport(findDuplicates(scans), { scans })).html;
}

const pairs = (count, name = (index) => `file-${index}.txt`) =>
  Array.from({ length: count }, (_, index) =>
    ['a', 'b'].map((top) => ({ ...hashedRow(`${top}/${name(index)}`, `${index}`), size: 1000 + index })),
  ).flat();

it('stays small with many groups, many folders and the longest keys, and says what it left out', async () => {
  const html = await reportOf(pairs(3000, (index) => `${index}/${'x'.repeat(1000)}`));
  assert.ok(html.length < 1e6, `${html.length}`);
  assert.match(html, /Shown: 149 of 3,000 groups.*\nLeft out, also from the search: 5,702 objects/);
  assert.match(html, /Shown: 14 of 3,002 folders/);
  assert.match(html, /1 folder is a copy of another/);
});

describe('in a browser', { skip: withoutBrowser }, () => {
  let browser: Browser;
  before(async () => {
    browser = await launchBrowser();
  });
  after(() => browser?.close());

  async function open(rows, options = {}) {
    const path = join(tempFolder(), 'report.html');
    writeFileSync(path, await reportOf(rows));
    const page = await browser.newPage(options);
    const events = [];
    page.on('request', (request) => request.isNavigationRequest() || events.push(request.url()));
    for (const name of ['console', 'pageerror', 'dialog']) page.on(name, (event) => events.push(`${name}: ${event}`));
    await page.goto(pathToFileURL(path).href);
    return { page, events };
  }

  it('shows keys as text, and loads and runs nothing else', async () => {
    const shown = {
      '</script><script>alert(1)</script>': '</script><script>alert(1)</script>',
      '<img src=x onerror=alert(1)>/"\'&amp;': '<img src=x onerror=alert(1)>/"\'&amp;',
      '<!--/  two spaces': '<!--/  two spaces',
      'photo\u202egpj.exe': 'photo\\u202egpj.exe',
      'z\0\n\r\u001b/😀': 'z\\u0000\\n\\r\\u001b/😀',
    };
    const { page, events } = await open(Object.keys(shown).map((key) => hashedRow(key, 'same')));
    assert.deepEqual((await page.locator('.key bdi').allTextContents()).sort(), Object.values(shown).sort());
    assert.equal(await page.locator('script, img').count(), 1);
    assert.deepEqual(events, []);
    await assert.rejects(page.addScriptTag({ content: 'document.title = "ran"' }), /Content Security Policy/);
  });

  it('gives totals and warnings, pages the groups and searches them', async () => {
    const { page } = await open([...pairs(40), { key: 'cold', reason: 'archived', detail: '' }]);
    const names = () => page.locator('.group:visible .name').allTextContents();
    assert.deepEqual(await page.locator('dt + dd').allTextContents(), ['40.8 kB', '<$0.01', '40', '40']);
    assert.match(await page.locator('aside').innerText(), /1 object has no digest \(1 archived\)/);
    assert.deepEqual(await page.locator('#folders .name:visible').allTextContents(), ['s3://data/', 'b/']);
    assert.equal((await names()).length, 25);
    await page.getByRole('button', { name: 'Show more' }).click();
    assert.equal((await names()).length, 40);
    await page.getByRole('searchbox').fill('B/FILE-7.');
    assert.deepEqual(await names(), ['file-7.txt']);
    assert.ok(await page.getByText('b/file-7.txt').isVisible());
    await page.getByRole('searchbox').fill(hashedRow('', '12').sha256);
    assert.deepEqual(await names(), ['file-12.txt']);
  });

  it('leads with the identical folders, whose names stay text', async () => {
    const folders = Array.from({ length: 7 }, (_, at) => [`<b>${at}\n`, `copy ${at}`]);
    const rows = folders.flatMap((names, at) => names.map((name) => hashedRow(`${name}/file`, 'x'.repeat(9 - at))));
    const { page, events } = await open(rows);
    const lines = () => page.locator('#identical li p:visible').allInnerTexts();
    assert.equal(await page.locator('h2').first().innerText(), 'Identical folders');
    assert.equal((await lines())[0], 's3://data/copy 0/ is a copy of s3://data/<b>0\\n/');
    assert.equal((await lines()).length, 5);
    await page.getByText('2 more groups').click();
    assert.equal((await lines()).length, 7);
    assert.deepEqual(events, []);
  });

  it('fits a phone whatever the keys, and follows the colour scheme', async () => {
    const rows = [...pairs(3, (index) => `${'w'.repeat(500)}/${index}${'w'.repeat(500)}`), hashedRow('a/extra')];
    const { page } = await open(rows, { viewport: { width: 340, height: 700 } });
    await page.locator('.group summary').first().click();
    assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 340);
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    const light = await background();
    await page.emulateMedia({ colorScheme: 'dark' });
    assert.notEqual(await background(), light);
  });
});
