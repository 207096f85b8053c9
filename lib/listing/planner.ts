import type { Gap, Gaps } from './gaps.ts';
import type { Page } from './page.ts';

export class Planner {
  constructor(_gaps: Gaps, _workers: number) {}
  observe(_prefix: string, _page: Page): void {}
  cut(_idle: number): Gap[] {
    return [];
  }
}
