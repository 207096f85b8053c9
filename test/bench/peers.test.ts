import assert from 'node:assert/strict';
import { it } from 'node:test';
import { compare, verifyLines } from '../../bench/peers/compare.ts';

it('lets the programs take turns, and divides their medians', async () => {
  const turns: string[] = [];
  const taking = (name: string, times: number[]) => async () => {
    turns.push(name);
    return { cpuSeconds: times.shift(), wallSeconds: 100 };
  };

  const rows = await compare('Work', taking('ours', [9, 1, 2]), {
    peer: taking('peer', [8, 30, 3]),
    absent: undefined,
  });

  assert.deepEqual(turns, ['ours', 'peer', 'ours', 'peer', 'ours', 'peer']);
  assert.deepEqual(
    rows.map(({ Peer, Ratio }) => [Peer, Ratio]),
    [['peer', '0.25']],
  );
});

it('names the program whose results are wrong', async () => {
  const usage = async () => ({ cpuSeconds: 1, wallSeconds: 1 });
  await assert.rejects(compare('Work', usage, { peer: () => Promise.reject(new Error('wrong')) }), /peer failed/);
});

it('accepts results in any order, but none that is missing, repeated or wrong', () => {
  verifyLines(['b', 'a'], ['a', 'b']);
  for (const given of [['a'], ['a', 'a'], ['a', 'b', 'b'], ['a', 'c']]) {
    assert.throws(() => verifyLines(given, ['a', 'b']), /in place of 2/);
  }
});
