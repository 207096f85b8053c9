// Every line of the fixture is promised to users. Add lines for what is new; never remove one.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { createProgram } from '../../lib/cli/program.ts';

const read = (path) => readFileSync(join(import.meta.dirname, '../..', path), 'utf8');
const namesIn = (path, pattern) => Array.from(read(path).matchAll(pattern), ([, name]) => name);
const exportsOf = (path) => namesIn(path, /^export (?:type )?\{([^}]+)\}/gm).flatMap((names) => names.match(/\w+/g));

function commandLines(command, path) {
  const flags = command.options.flatMap(
    ({ long, argChoices }) => argChoices?.map((choice) => `${long} ${choice}`) ?? long,
  );
  return [
    path,
    ...flags.map((flag) => `${path} ${flag}`),
    ...command.commands.flatMap((inner) => commandLines(inner, `${path} ${inner.name()}`)),
  ];
}

function surface() {
  const kinds = {
    export: exportsOf('lib/index.ts'),
    'cdk export': exportsOf('lib/cdk.ts'),
    prop: namesIn('lib/stack/props.ts', /^ {2}readonly (\w+)/gm),
    member: namesIn('lib/stack/bucketsum.ts', /^ {2}(?:readonly )?(?!constructor)(\w+)[:(]/gm),
    context: namesIn('lib/stack/context-props.ts', /context\.\w+\('(\w+)'/g),
    input: namesIn('lib/workflow/execution-input.ts', /^ {2}(\w+): (?:\[|flag)/gm),
  };
  const named = Object.entries(kinds).flatMap(([kind, names]) => names.map((name) => `${kind} ${name}`));
  return [...named, ...commandLines(createProgram(), 'bucketsum')];
}

it('has lost no export, prop, setting, input field, command or flag, and gained none unnoticed', () => {
  const promised = read('test/fixtures/public-surface.txt').trimEnd().split('\n');
  const actual = surface();
  const lost = promised.filter((line) => !actual.includes(line));
  assert.deepEqual({ lost, gained: actual.filter((line) => !promised.includes(line)) }, { lost: [], gained: [] });
});
