#!/usr/bin/env node
import('../dist/cli.js').catch((error) => {
  if (error.code !== 'ERR_MODULE_NOT_FOUND' || !error.message.includes('cli.js')) throw error;
  console.error('dcrawl: not built yet. Run `npm run build` in its folder.');
  process.exitCode = 1;
});
