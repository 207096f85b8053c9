import type { Scan } from '../../../scan/open-scan.ts';
import { countOf, formatBytes, formatCount } from '../../../support/format.ts';
import { folderCaveats, showsWholeFolders } from '../folders/coverage.ts';
import type { FolderMember, FolderSlice } from '../folders/find-folders.ts';
import { reclaimableBytes } from '../groups.ts';
import { html, keyName, type Markup } from './markup.ts';
import type { GroupSummary } from './summary.ts';

/** The other groups are one click away, so that the rest of the page stays in view. */
const OPEN_GROUPS = 5;

function groupItem(group: FolderSlice): Markup {
  const { copies, members } = group;
  const [original = '', ...others] = members.map(({ bucket, prefix }) => keyName(bucket, prefix));
  const unlisted = copies - members.length;
  const lines = others.map((copy) => html`<p>${copy} <span class="note">is a copy of</span> ${original}</p>`);
  return html`<li class="row"><div>${lines}${unlisted > 0 && html`<p class="note">and ${countOf(unlisted, 'more copy', 'more copies')}</p>`}</div>
    <b class="bytes">${formatBytes(reclaimableBytes(group))}</b><span class="count">${formatCount(members[0]?.objects ?? 0)}</span></li>`;
}

function groupCard(groups: readonly FolderSlice[]): Markup {
  const [first, rest] = [groups.slice(0, OPEN_GROUPS), groups.slice(OPEN_GROUPS)];
  return html`<div class="card">
    <div class="row head"><span>Folders</span><span class="bytes">Reclaimable</span><span class="count">Objects in each</span></div>
    <ul>${first.map(groupItem)}</ul>
    ${rest.length > 0 && html`<details><summary>${countOf(rest.length, 'more group')}</summary><ul>${rest.map(groupItem)}</ul></details>`}
  </div>`;
}

function scope(scans: readonly Scan[], folders: GroupSummary<FolderMember> | undefined): Markup {
  if (!scans.some(showsWholeFolders)) return html`Folders were not compared.`;
  if (!folders)
    return html`This scan is too large for the stack to compare its folders. Run <code>bucketsum dupes --folders</code> on it.`;
  const { totals, groups } = folders;
  if (totals.groups === 0) return html`No identical folders found.`;
  const copies = countOf(totals.copies - totals.groups, 'folder is a copy', 'folders are copies');
  const shown = html` Shown: ${formatCount(groups.length)} of ${countOf(totals.groups, 'group')}. <code>bucketsum dupes --folders --format csv</code> lists them all.`;
  return html`${copies} of another, with the same names and contents throughout. The copies take ${formatBytes(totals.reclaimableBytes)}.${groups.length < totals.groups && shown}`;
}

export function identicalFolders(scans: readonly Scan[], folders: GroupSummary<FolderMember> | undefined): Markup {
  return html`<section id="identical">
    <h2>Identical folders</h2>
    <p class="note">${scope(scans, folders)}${folderCaveats(scans).map((caveat) => ` ${caveat}`)}</p>
    ${folders !== undefined && folders.groups.length > 0 && groupCard(folders.groups)}
  </section>`;
}
