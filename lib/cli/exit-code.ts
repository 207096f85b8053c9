export const ExitCode = {
  done: 0,
  failed: 1,
  /** Wrong usage or a refusal. Nothing was touched. */
  usage: 2,
  /** Finished, but some objects were not done. */
  partial: 3,
  interrupted: 130,
} as const;

export type ExitCode = (typeof ExitCode)[keyof typeof ExitCode];
