// The script inside the single executable. SQLite's addon and the worker threads must be files, so the first run of
// each build unpacks the program into the user's cache, and every run starts it from there.
const { existsSync, lstatSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } = require('node:fs');
const { createRequire } = require('node:module');
const { homedir, tmpdir } = require('node:os');
const { dirname, join, resolve } = require('node:path');
const { getAsset } = require('node:sea');

const { DCRAWL_CACHE, XDG_CACHE_HOME } = process.env;
const uid = process.getuid?.();
const places = DCRAWL_CACHE
  ? [() => resolve(DCRAWL_CACHE)]
  : [() => resolve(XDG_CACHE_HOME || join(homedir(), '.cache'), 'dcrawl'), () => join(tmpdir(), `dcrawl-${uid}`)];

const problems = [];
let start;
for (const place of places) {
  try {
    start ??= unpackInto(place());
  } catch (error) {
    problems.push(error.message);
  }
}
if (start) createRequire(start)(start);
else {
  console.error(
    `dcrawl: cannot unpack itself (${problems.join('; ')}). Name a folder that it may write to in DCRAWL_CACHE.`,
  );
  process.exitCode = 1;
}

function unpackInto(cache) {
  mkdirSync(cache, { recursive: true, mode: 0o700 });
  const stats = lstatSync(cache);
  // Whoever can write there could have us run their code.
  if (uid !== undefined && !DCRAWL_CACHE && (stats.uid !== uid || stats.mode & 0o022))
    throw new Error(`others may write to ${cache}`);
  const home = join(cache, getAsset('id', 'utf8'));
  const script = join(home, 'start.cjs');
  if (existsSync(script)) return script;

  const draft = mkdtempSync(`${home}.`);
  try {
    const payload = require('node:zlib').gunzipSync(getAsset('payload'));
    let at = 0;
    for (const [name, size] of JSON.parse(getAsset('index', 'utf8'))) {
      mkdirSync(dirname(join(draft, name)), { recursive: true });
      writeFileSync(join(draft, name), payload.subarray(at, (at += size)));
    }
    // What a cleaner of old files has left of an earlier copy.
    if (existsSync(home) && !existsSync(script)) rmSync(home, { recursive: true, force: true });
    renameSync(draft, home);
  } catch (error) {
    // Another process may have been quicker.
    if (!existsSync(script)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return script;
}
