import type { Forecast } from './forecast.ts';
import { totalChance } from './fork.ts';
import type { Bytes } from './key-bytes.ts';
import { BENEFIT_OF_DOUBT } from './ruler.ts';

/** Branches of more pages than this are seldom real, so only the nearest few such levels get a scout. */
const FAR_PAGES = 3000;
const FAR_LEVELS = 2;
const LEAST_EXPECTED_BRANCHES = 0.3;
const BLIND_POINTS = 2;

/** How far along a level's doubtful branches to send scouts. Most go where a find is both large and plausible. */
function spreadFor(expectedBranches: number, pagesPerBranch: number): number[] {
  if (expectedBranches < 2 || pagesPerBranch > FAR_PAGES) return [0];
  if (expectedBranches < 4 || pagesPerBranch < 3) return [0, 0.5];
  return pagesPerBranch < 30 || pagesPerBranch > 300 ? [0, 0.4, 1] : [0, 0.25, 0.5, 0.75, 1];
}

/** A few points that settle whether a gap's doubtful branches exist, wherever they might hold `leastPages`. */
export function scoutsFor({ levels }: Forecast, pageKeys: number, leastPages: number): Bytes[] {
  const points: Bytes[] = [];
  // The forecast's sizes give doubtful branches little credit; a scout must reckon that those below it are real.
  let optimism = 1;
  let farLevels = 0;
  for (const { prefix, doubtful, keysPerBranch } of levels) {
    const expected = totalChance(doubtful);
    const pages = (keysPerBranch * optimism) / pageKeys;
    optimism *= (1 + expected) / (1 + expected * BENEFIT_OF_DOUBT);
    if (expected < LEAST_EXPECTED_BRANCHES || expected * pages < leastPages) continue;
    if (pages > FAR_PAGES && ++farLevels > FAR_LEVELS) break;
    const chosen = new Set(spreadFor(expected, pages).map((share) => Math.round(share * (doubtful.length - 1))));
    for (const [i, { byte }] of doubtful.entries()) if (chosen.has(i)) points.push(prefix + String.fromCharCode(byte));
  }
  return points;
}

/** For a gap that has outlasted its forecast: halves the room at its highest levels, whatever was expected there. */
export function blindPointsFor({ levels }: Forecast, leastKeys: number): Bytes[] {
  return levels
    .filter(({ room, keysPerBranch }) => room.length * keysPerBranch > leastKeys)
    .slice(-BLIND_POINTS)
    .map(({ prefix, room }) => prefix + String.fromCharCode(room[(room.length - 1) >> 1] ?? 0));
}
