// Preloaded into each Node.js process that `measure` runs.
if (require('node:worker_threads').isMainThread) {
  process.on('exit', () => require('node:fs').writeSync(3, `${process.resourceUsage().maxRSS} KiB\n`));
}
