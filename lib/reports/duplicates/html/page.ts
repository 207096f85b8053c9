import { hash } from 'node:crypto';
import type { Scan } from '../../../scan/open-scan.ts';
import { countOf, formatBytes, formatCount, formatTime } from '../../../support/format.ts';
import { describeFreedSpace, LIFECYCLE_RULE, type PruneTotals } from '../../cost/freed-space.ts';
import { formatDollars } from '../../cost/prices.ts';
import { caveatsOf } from '../caveats.ts';
import { bucketsOf } from '../current-objects.ts';
import type { FolderMember } from '../folders/find-folders.ts';
import { PRICE_BASIS } from '../groups.ts';
import { SCRIPT, STYLE } from './assets.ts';
import { folderChart } from './folder-chart.ts';
import { type FolderRanking, finishRanking } from './folder-totals.ts';
import { groupList } from './group-list.ts';
import { identicalFolders } from './identical-folders.ts';
import { html, Markup, percent } from './markup.ts';
import type { GroupSummary, Summary } from './summary.ts';

const NAMED = 3;

export interface PageContents extends Summary {
  readonly scans: readonly Scan[];
  readonly minSize: number;
  readonly ranking: FolderRanking;
  /** This is absent if folders were not compared. */
  readonly folders?: GroupSummary<FolderMember>;
}

function firstFew(names: readonly string[]): string {
  const more = names.length > NAMED ? ` and ${formatCount(names.length - NAMED)} more` : '';
  return names.slice(0, NAMED).join(', ') + more;
}

/** Nothing may load or run but the page's own style and script. */
function policy(): string {
  const allowed = (text: string): string => `'sha256-${hash('sha256', text, 'base64')}'`;
  return `default-src 'none'; style-src ${allowed(STYLE)}; script-src ${allowed(SCRIPT)}; base-uri 'none'; form-action 'none'`;
}

function scanLine({ manifest }: Scan): Markup {
  const { bucket, coverage, hashed, bytes, listingStartedAt } = manifest;
  const covered = firstFew(coverage.prefixes.map((prefix) => `s3://${bucket}/${prefix}`));
  const when = formatTime(listingStartedAt);
  return html`<li>${!coverage.exhaustive && 'Part of '}<bdi>${covered}</bdi> · ${countOf(hashed, 'object')} hashed, ${formatBytes(bytes)} · ${when}</li>`;
}

function figures({ scans, totals }: PageContents): Markup {
  const figure = (label: string, value: string, note: string): Markup =>
    html`<div class="card"><dt>${label}</dt><dd>${value}</dd><dd class="note">${note}</dd></div>`;
  // Several scans may overlap, so their bytes do not add up.
  const hashedBytes = scans.length === 1 && scans[0]?.manifest.bytes;
  const share = hashedBytes
    ? `${percent(totals.reclaimableBytes, hashedBytes)} of the bytes hashed`
    : 'by keeping one copy of each';
  return html`<dl>
    ${figure('Reclaimable', formatBytes(totals.reclaimableBytes), share)}
    ${figure('Cost a month', formatDollars(totals.dollarsAMonth), `${formatDollars(totals.dollarsAMonth * 12)} a year`)}
    ${figure('Extra copies', formatCount(totals.copies - totals.groups), 'beyond one of each')}
    ${figure('Groups', formatCount(totals.groups), 'of identical objects')}
  </dl>`;
}

function warnings(caveats: readonly string[]): Markup | false {
  const items = caveats.map((caveat) => html`<li>${caveat}</li>`);
  return items.length > 0 && html`<aside><strong>This report may be incomplete</strong><ul>${items}</ul></aside>`;
}

function freedSpace(pruning: PruneTotals): Markup {
  const items = describeFreedSpace(pruning).map((line) =>
    line === LIFECYCLE_RULE ? html`<li><code>${line}</code></li>` : html`<li>${line}</li>`,
  );
  return html`<section id="freed"><h2>What a prune would free</h2><ul class="card">${items}</ul></section>`;
}

function findings({ scans, totals, pruning, groups, ranking, folders }: PageContents): Markup {
  // With a least size, folders can be large enough although none of their objects is.
  if (totals.groups === 0 && folders?.groups.length) return identicalFolders(scans, folders);
  if (totals.groups === 0) return html`<p class="card empty">No duplicates found.</p>`;
  const reclaimable = { bytes: totals.reclaimableBytes, copies: totals.copies - totals.groups };
  const { heaviest, count } = finishRanking(ranking);
  return html`${identicalFolders(scans, folders)}${freedSpace(pruning)}${folderChart(heaviest, count, reclaimable)}${groupList(groups, totals)}`;
}

export function renderPage(contents: PageContents): string {
  const { scans, minSize } = contents;
  const title = `Duplicates in ${firstFew(bucketsOf(scans))}`;
  const tooSmall = minSize === 1 ? 'Empty objects' : `Objects under ${countOf(minSize, 'byte')}`;
  return html`<!doctype html>
    <html lang="en">
    <head>
      <meta charset="utf-8">
      <meta http-equiv="Content-Security-Policy" content="${policy()}">
      <meta name="viewport" content="width=device-width, initial-scale=1">
      <title>${title}</title>
      <style>${new Markup(STYLE)}</style>
    </head>
    <body>
      <header><p class="brand">bucketsum</p><h1>${title}</h1><ul class="note">${scans.map(scanLine)}</ul></header>
      <main>${warnings(caveatsOf(scans))}${figures(contents)}${findings(contents)}</main>
      <footer class="note">Objects are identical if their SHA-256 is. ${minSize > 0 && `${tooSmall} are left out. `}Costs are at the ${PRICE_BASIS}.</footer>
      <script>${new Markup(SCRIPT)}</script>
    </body>
    </html>
  `.source;
}
