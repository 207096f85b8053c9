import { countOf, formatBytes, formatCount, formatDuration } from '../../support/format.ts';

/** What is done so far. Totals may be set, or raised, at any time. */
export interface ProgressCounters {
  readonly objects: number;
  /** Left out where no bytes are moved or summed. */
  readonly bytes?: number;
  readonly totalObjects?: number;
  readonly totalBytes?: number;
  /** Shown in place of the figures, during a step that has nothing to count. */
  readonly activity?: string;
}

export interface ProgressState extends ProgressCounters {
  readonly label: string;
  readonly objectsPerSecond: number;
  /** Left out where bytes are only summed, not moved. */
  readonly bytesPerSecond?: number;
}

const BAR_WIDTH = { least: 8, most: 24 };
const SEPARATOR = ', ';

/** Work is bound by requests or by bytes, so whichever is further behind decides. */
function measures(state: ProgressState): { done: number; total: number; rate: number }[] {
  const { objects, totalObjects, objectsPerSecond, bytes = 0, totalBytes, bytesPerSecond } = state;
  return [
    ...(totalObjects ? [{ done: objects, total: totalObjects, rate: objectsPerSecond }] : []),
    ...(totalBytes && bytesPerSecond !== undefined ? [{ done: bytes, total: totalBytes, rate: bytesPerSecond }] : []),
  ];
}

function fractionDone(state: ProgressState): number | undefined {
  const fractions = measures(state).map(({ done, total }) => done / total);
  return fractions.length > 0 ? Math.min(1, ...fractions) : undefined;
}

function timeLeft(state: ProgressState): string | undefined {
  const moving = measures(state).filter(({ done, total, rate }) => rate > 0 && done < total);
  if (moving.length === 0) return undefined;
  const seconds = Math.max(...moving.map(({ done, total, rate }) => (total - done) / rate));
  return `${formatDuration(Math.ceil(seconds) * 1000)} left`;
}

/** The figures in reading order. A narrow window keeps those of the lowest rank. */
function figuresOf(state: ProgressState): { text: string; rank: number }[] {
  const { objects, totalObjects, objectsPerSecond, bytes, totalBytes, bytesPerSecond } = state;
  const counted = totalObjects
    ? `${formatCount(objects)} of ${countOf(totalObjects, 'object')}`
    : countOf(objects, 'object');
  const ofBytes = totalBytes ? ` of ${formatBytes(totalBytes)}` : '';
  return [
    { rank: 0, text: counted },
    { rank: 2, text: bytes === undefined ? undefined : formatBytes(bytes) + ofBytes },
    { rank: 4, text: `${formatCount(objectsPerSecond)} objects/s` },
    { rank: 3, text: bytesPerSecond === undefined ? undefined : `${formatBytes(bytesPerSecond)}/s` },
    { rank: 1, text: timeLeft(state) },
  ].flatMap(({ rank, text }) => (text === undefined ? [] : [{ rank, text }]));
}

function headOf(state: ProgressState): string {
  const fraction = fractionDone(state);
  return fraction === undefined ? state.label : `${state.label} ${Math.floor(fraction * 100)}%`;
}

function joined(figures: { text: string }[]): string {
  return figures.map(({ text }) => text).join(SEPARATOR);
}

function bar(fraction: number, width: number, colour: boolean): string {
  const filled = '█'.repeat(Math.floor(fraction * width));
  const rest = '░'.repeat(width - filled.length);
  return colour ? `\u001b[36m${filled}\u001b[39;2m${rest}\u001b[22m` : filled + rest;
}

/** For a log. */
export function plainLine(state: ProgressState): string {
  return state.activity ? `${state.label}: ${state.activity}` : `${headOf(state)}: ${joined(figuresOf(state))}`;
}

/** For a terminal. It is shorter than `columns`, since a line that wraps cannot be redrawn. */
export function liveLine(state: ProgressState, columns: number, colour: boolean): string {
  if (state.activity) return plainLine(state).slice(0, columns - 1);
  const head = headOf(state);
  const fraction = fractionDone(state);
  const room = columns - 1 - head.length - 2;
  const roomForFigures = fraction === undefined ? room : room - BAR_WIDTH.least - 1;
  let figures = figuresOf(state);
  for (let rank = 4; rank > 0 && joined(figures).length > roomForFigures; rank--) {
    figures = figures.filter((figure) => figure.rank < rank);
  }
  const text = joined(figures);
  const barWidth = Math.min(BAR_WIDTH.most, room - text.length - 1);
  if (fraction === undefined || barWidth < BAR_WIDTH.least) return `${head}: ${text}`.slice(0, columns - 1);
  return `${head} ${bar(fraction, barWidth, colour)}  ${text}`;
}
