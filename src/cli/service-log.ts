import type { Log, LogSettings } from '../runtime/log.ts';
import { createLog } from '../runtime/logger.ts';
import { sendFatalErrorsTo } from './exit.ts';

/** Returns the log on stderr of a long-running command. */
export function serviceLog(settings: LogSettings): Log {
  const log = createLog(settings);
  if (settings.format === 'json') sendFatalErrorsTo(log);
  return log;
}
