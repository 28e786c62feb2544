import { serveWork } from '../client/process/serve-work.ts';

// The entry point of each worker thread.
void serveWork(async (...args) => (await import('../articles/extract.ts')).examine(...args));
