import { formatS3Uri } from '../../../s3/s3-uri.ts';
import { spreadsheetLine } from '../../../support/csv.ts';
import { countOf, formatBytes, formatCount, printable } from '../../../support/format.ts';
import { reclaimableBytes } from '../groups.ts';
import { TABLE_MEMBERS, type TextFormats, tableRow } from '../text-formats.ts';
import type { FolderMember } from './find-folders.ts';

export const FOLDER_FORMATS: TextFormats<FolderMember> = {
  jsonl: {
    header: '',
    lines: ({ size, members }, group) =>
      members
        .map(({ bucket, prefix, objects }) => `${JSON.stringify({ group, bucket, prefix, objects, size })}\n`)
        .join(''),
  },
  csv: {
    header: 'group,bucket,prefix,objects,size\n',
    lines: ({ size, members }, group) =>
      members.map(({ bucket, prefix, objects }) => spreadsheetLine([group, bucket, prefix, objects, size])).join(''),
  },
  table: {
    header: tableRow('RECLAIMABLE', 'OBJECTS', 'SIZE', 'FOLDERS'),
    lines(slice) {
      const { size, copies, members } = slice;
      const names = members.slice(0, TABLE_MEMBERS).map(({ bucket, prefix }) => printable(formatS3Uri(bucket, prefix)));
      const [first, ...others] = names.slice(1).map((name) => `${name} is a copy of ${names[0]}`);
      if (copies > names.length) others.push(`and ${countOf(copies - names.length, 'more copy', 'more copies')}`);
      const objects = formatCount(members[0]?.objects ?? 0);
      const head = tableRow(formatBytes(reclaimableBytes(slice)), objects, formatBytes(size), first ?? '');
      return `${head}${others.map((line) => tableRow('', '', '', line)).join('')}\n`;
    },
  },
};
