import type { Guess, Palette } from './alphabet.ts';
import { type Branch, totalChance } from './fork.ts';
import type { Bytes } from './key-bytes.ts';
import type { KeyTree } from './key-tree.ts';

/** The part of its chance with which a doubtful branch counts towards the size of its prefix. */
export const BENEFIT_OF_DOUBT = 0.3;
const NEGLIGIBLE_SHARE = 1e-3;

/** One byte of a key among its alternatives, measured in branches. */
export interface Step {
  readonly guess: Guess;
  readonly branches: readonly Branch[];
  readonly before: number;
  readonly total: number;
}

/** Turns keys into shares of a prefix and back, reading each byte as a digit whose radix is the branches there. */
export class Ruler {
  readonly #tree: KeyTree;
  readonly #palette: Palette;

  constructor(tree: KeyTree, palette: Palette) {
    this.#tree = tree;
    this.#palette = palette;
  }

  stepAt(key: Bytes, depth: number): Step {
    const own = key.charCodeAt(depth);
    const guess = this.#palette.guessAt(key, depth);
    const branches = this.#tree.branchesOf(key.slice(0, depth), guess);
    let before = 0;
    let total = 1;
    for (const { byte, chance, doubtful } of branches) {
      const weight = doubtful ? chance * BENEFIT_OF_DOUBT : chance;
      if (byte < own) before += weight;
      if (byte !== own) total += weight;
    }
    return { guess, branches, before, total };
  }

  /** Of the keys that start with the first `depth` bytes of a key, the share that comes before it. */
  shareBefore(key: Bytes, depth: number): number {
    let share = 0;
    let width = 1;
    for (let i = depth; i < key.length && width > NEGLIGIBLE_SHARE; i++) {
      const { before, total } = this.stepAt(key, i);
      width /= total;
      share += before * width;
    }
    return share;
  }

  /** The point that a share of a prefix's keys comes before, within `tolerance`, if they are built like `model`. */
  pointAt(prefix: Bytes, share: number, tolerance: number, model: Bytes): Bytes {
    if (share <= tolerance || prefix.length >= model.length) return prefix;
    const guess = this.#palette.guessAt(prefix + model.slice(prefix.length), prefix.length);
    const likely = this.#tree.branchesOf(prefix, guess).filter((branch) => !branch.doubtful);
    const found = branchAt(likely, share);
    if (!found) return this.pointAt(prefix + model.charAt(prefix.length), share, tolerance, model);
    return this.pointAt(prefix + String.fromCharCode(found.byte), found.share, tolerance / found.width, model);
  }
}

/** The branch in which a share of the whole ends, its own part of the whole, and the share of it that is passed. */
export function branchAt(
  branches: readonly Branch[],
  share: number,
): { byte: number; width: number; share: number } | undefined {
  const total = totalChance(branches);
  let rest = share;
  for (const { byte, chance } of branches) {
    const width = chance / total;
    if (rest < width) return { byte, width, share: rest / width };
    rest -= width;
  }
  return undefined;
}
