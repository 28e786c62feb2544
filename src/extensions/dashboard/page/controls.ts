import { ASSIGNMENT_NAMES, HOST_ORDER_NAMES, URL_ORDER_NAMES } from '../../../config/strategy-names.ts';
import type { ControlStatus } from '../../../protocol/messages/control.ts';
import { call } from './calls.ts';
import { byId, element, onSubmit, show, showTable } from './elements.ts';

const CHOICES: [name: string, label: string, options?: readonly string[]][] = [
  ['crawl.delay', 'Delay, in seconds'],
  ['crawl.host_concurrency', 'Requests at once'],
  ['crawl.scope', 'Scope', ['prefix', 'host', 'domain', 'all']],
  ['crawl.max_depth', 'Greatest depth'],
  ['crawl.max_pages', 'Most pages'],
  ['strategy.host_order', 'Host order', HOST_ORDER_NAMES],
  ['strategy.url_order', 'URL order', URL_ORDER_NAMES],
  ['strategy.assignment', 'Assignment', ASSIGNMENT_NAMES],
];

let control: ControlStatus;

const sendChange = async (method: string, params?: object): Promise<void> =>
  showControlStatus(await call<ControlStatus>(method, params));
const valueOf = (name: string): string => String(control.settings[name] ?? '');
/** Returns a click handler that calls a method, and shows an error in an alert. */
export const clicks = (method: string, params?: object) => (): void => {
  sendChange(method, params).catch((error: Error) => alert(error.message));
};

export function showControlStatus(latest: ControlStatus): void {
  control = latest;
  const { paused, blocked } = control;
  Object.assign(byId('pause'), {
    hidden: false,
    textContent: paused ? 'Resume' : 'Pause',
    onclick: clicks(paused ? 'resume' : 'pause'),
  });
  const blocks = (['hosts', 'patterns'] as const).flatMap((kind) => blocked[kind].map((value) => ({ kind, value })));
  showTable(
    byId('blocked'),
    blocks,
    ['Blocked', ''],
    ({ kind, value }) => [value, element('button', { onclick: clicks('unblock', { [kind]: [value] }) }, 'Unblock')],
    'Nothing is blocked.',
  );
  show(byId('choices'), control.settings, () =>
    CHOICES.map(([name, label, options]) => {
      const field = options
        ? element('select', { name }, ...options.map((each) => element('option', {}, each)))
        : element('input', { name, placeholder: 'no limit' });
      return element('label', {}, label, Object.assign(field, { value: valueOf(name) }));
    }),
  );
}

export function wireControls(): void {
  byId('retry').onclick = clicks('retryFailed');
  onSubmit('seeds', async ({ urls }, form) => {
    await sendChange('addSeeds', { urls: urls!.trim().split(/\s+/) });
    form.reset();
    return 'Added.';
  });
  onSubmit('block', async ({ kind, value }, form) => {
    await sendChange('block', { [kind!]: [value] });
    form.reset();
    return '';
  });
  onSubmit('settings', async (values) => {
    const changed = Object.entries(values).filter(([name, value]) => value !== valueOf(name));
    if (changed.length === 0) return 'Nothing has changed.';
    await sendChange('configure', { settings: Object.fromEntries(changed) });
    return 'Applied.';
  });
}
