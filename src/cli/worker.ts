import { serveWork } from '../client/process/serve-work.ts';

// The entry point of each worker thread.
void serveWork();
