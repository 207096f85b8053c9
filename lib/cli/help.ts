/** The closing section of a help page, from what each example does to its arguments. */
export function examples(commands: Record<string, string>): string {
  const entries = Object.entries(commands).map(([purpose, command]) => `  # ${purpose}\n  bucketsum ${command}`);
  return `\nExamples:\n${entries.join('\n\n')}`;
}
