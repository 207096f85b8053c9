import { sum } from '../../../support/collections.ts';
import { countOf, formatBytes, formatCount } from '../../../support/format.ts';
import { type DuplicateTotals, type GroupSlice, type Member, reclaimableBytes } from '../groups.ts';
import { bar, html, keyName, type Markup, percent } from './markup.ts';

function memberItem({ bucket, key, lastModified }: Member, index: number): Markup {
  return html`<li>${keyName(bucket, key)}
    <time>${index === 0 && html`<em>original</em> `}${lastModified.slice(0, 10)}</time></li>`;
}

function groupItem(group: GroupSlice, largest: number): Markup {
  const { sha256, size, copies, members } = group;
  const key = members[0]?.key ?? '';
  const name = key.slice(key.lastIndexOf('/') + 1) || key;
  const bytes = reclaimableBytes(group);
  const unlisted = copies - members.length;
  return html`<details class="group">
    <summary class="row"><span class="name"><bdi>${name}</bdi></span>${bar(bytes / largest)}<b class="bytes">${formatBytes(bytes)}</b>
      <span class="share">${formatCount(copies)}</span><span class="count">${formatBytes(size)}</span></summary>
    <ul>${members.map(memberItem)}${unlisted > 0 && html`<li class="note">and ${formatCount(unlisted)} more, not listed here</li>`}
      <li class="note"><span>${formatBytes(size)} each, SHA-256 <span class="key">${sha256}</span></span></li></ul>
  </details>`;
}

function scope(groups: readonly GroupSlice[], totals: DuplicateTotals): Markup {
  const unlisted = totals.copies - sum(groups, ({ members }) => members.length);
  if (unlisted === 0) return html`Every group and every copy is listed.`;
  const share = percent(sum(groups, reclaimableBytes), totals.reclaimableBytes);
  return html`Shown: ${formatCount(groups.length)} of ${countOf(totals.groups, 'group')}, with ${share} of the reclaimable bytes.
    Left out, also from the search: ${countOf(unlisted, 'object')}. <code>bucketsum dupes --format csv</code> lists them all.`;
}

export function groupList(groups: readonly GroupSlice[], totals: DuplicateTotals): Markup {
  const largest = Math.max(...groups.map(reclaimableBytes));
  return html`<section id="groups">
    <h2>Largest groups</h2>
    <p class="note">${scope(groups, totals)}</p>
    <div class="search" hidden>
      <input type="search" placeholder="Search keys and digests" aria-label="Search keys and digests" spellcheck="false">
      <output class="note"></output>
    </div>
    <div class="card">
      <div class="row head"><span>Original</span><span class="bar"></span><span class="bytes">Reclaimable</span><span class="share">Copies</span><span class="count">Size</span></div>
      ${groups.map((group) => groupItem(group, largest))}
    </div>
    <button type="button" hidden>Show more</button>
  </section>`;
}
