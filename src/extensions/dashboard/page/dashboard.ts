import type { ControlStatus } from '../../../protocol/messages/control.ts';
import type { Overview } from '../overview-types.ts';
import { call, get, hasToken, Refused, signIn } from './calls.ts';
import { showCharts } from './charts.ts';
import { clicks, showControlStatus, wireControls } from './controls.ts';
import { byId, element, formatBytes, formatCount, onSubmit, show, showTable } from './elements.ts';
import { wireLookUp } from './look-up.ts';

const REFRESH_MS = 1000;
const COUNTS = {
  done: 'Stored',
  queued: 'Queued',
  leased: 'With clients',
  failed: 'Failed',
  skipped: 'Skipped',
  bytes: 'Received',
};
const TONES: Record<string, string> = {
  running: 'good',
  finished: 'good',
  working: 'good',
  silent: 'bad',
  lost: 'bad',
  banned: 'bad',
  offline: 'bad',
  'cannot store': 'bad',
};

function showOverview({
  state,
  counts,
  progress,
  samples,
  warnings,
  statusCodes,
  reasons,
  clients,
  hosts,
  hostCount,
  failures,
  panels,
}: Overview): void {
  Object.assign(byId('state'), { hidden: false, textContent: state, className: `badge ${TONES[state] ?? ''}` });
  byId('progress').textContent = progress;
  showWarnings(warnings);
  show(byId('counts'), counts, () =>
    (Object.keys(COUNTS) as (keyof typeof COUNTS)[]).map((name) =>
      element(
        'div',
        {},
        element('dt', {}, COUNTS[name]),
        element('dd', {}, (name === 'bytes' ? formatBytes : formatCount)(counts[name])),
      ),
    ),
  );
  // The newest sample may be a second older than the counts.
  showCharts(samples.map((sample, i) => (i === samples.length - 1 ? { ...sample, queued: counts.queued } : sample)));
  byId('host-count').textContent = `${formatCount(hostCount)} with work`;
  showTable(
    byId('hosts'),
    hosts,
    ['Host', 'Doing', 'Stored', 'With client', 'Client', ''],
    ({ name, doing, done, leased, client }) => [
      name,
      doing,
      done,
      leased,
      client,
      doing === 'Blocked' ? '' : element('button', { onclick: clicks('block', { hosts: [name] }) }, 'Block'),
    ],
    byId<HTMLInputElement>('host-name').value ? 'The crawl knows no host of exactly this name.' : 'No host has work.',
  );
  showTable(
    byId('clients'),
    clients.map((client) => ({ ...client, silentMs: 0 })),
    ['Client', 'Health', 'Hosts', 'Pages', 'Failed', 'Received', 'Version'],
    ({ name, health, hosts: held, pages, failed, bytes, version }) => [
      name,
      element('span', { className: TONES[health] ?? '' }, health),
      held,
      pages,
      failed,
      formatBytes(bytes),
      version,
    ],
    'No client has called yet.',
  );
  const max = Math.max(...statusCodes.map(([, count]) => count));
  showTable(
    byId('codes'),
    statusCodes,
    ['Code', 'URLs', ''],
    ([code, value]) => [code, value, element('meter', { max, value })],
    'They are counted as pages are stored.',
  );
  showTable(
    byId('failures'),
    failures,
    ['URL', 'Reason', 'Detail'],
    ({ url, reason, detail }) => [url, reason, detail ?? ''],
    'Nothing has failed.',
  );
  showTable(
    byId('reasons'),
    reasons,
    ['Reason', 'State', 'URLs'],
    ([kind, reason, count]) => [reason, kind, count],
    'None so far.',
  );
  show(
    byId('panels'),
    panels.map(({ title }) => title),
    () =>
      panels.map(({ title }, i) =>
        element(
          'section',
          { className: 'card wide' },
          element('h2', {}, title),
          element('div', { id: `panel-${i}`, className: 'table' }),
        ),
      ),
  );
  for (const [i, { heads, rows }] of panels.entries())
    showTable(byId(`panel-${i}`), rows, heads, (row) => row, 'None so far.');
}

function showWarnings(warnings: readonly string[]): void {
  show(byId('warnings'), warnings, () => warnings.map((text) => element('p', {}, text)));
}

function showLogin(isShown: boolean): void {
  byId('login').hidden = !isShown;
  document.querySelector('main')!.hidden = isShown;
  if (isShown) byId('state').hidden = byId('pause').hidden = true;
}

async function refresh(): Promise<void> {
  const query = new URLSearchParams({ host: byId<HTMLInputElement>('host-name').value });
  const overview = await get<Overview>(`dashboard/overview?${query}`);
  showLogin(false);
  showOverview(overview);
  showControlStatus(await call<ControlStatus>('getCourse'));
}

async function keepFresh(): Promise<void> {
  if (!hasToken()) showLogin(true);
  else if (!document.hidden) {
    await refresh().catch((error: Error) => {
      if (!(error instanceof Refused))
        showWarnings([
          `The coordinator does not answer (${error.message}). It may have ended; the figures below are its last.`,
        ]);
    });
  }
  setTimeout(keepFresh, REFRESH_MS);
}

/** Takes the token from the URL's fragment, which never reaches a server, and removes it from the address bar. */
function takeToken(): void {
  const token = new URLSearchParams(location.hash.slice(1)).get('token');
  if (!token) return;
  signIn(token);
  history.replaceState(null, '', location.pathname);
}

takeToken();
addEventListener('hashchange', takeToken);
onSubmit('login', async ({ token }, form) => {
  signIn(token!);
  await refresh();
  form.reset();
  return '';
});
wireControls();
wireLookUp();
void keepFresh();
