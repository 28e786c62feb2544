import type { Finding } from '../../protocol/control.ts';
import { call, get } from './calls.ts';
import { byId, element, onSubmit } from './elements.ts';

export function wireLookUp(): void {
  const viewer = byId('viewer');
  let stored = '';
  onSubmit('look-up', async ({ url }) => {
    byId('stored').hidden = true;
    viewer.replaceChildren();
    const finding = await call<Finding>('lookUp', { url });
    stored = finding.url;
    byId('stored').hidden = finding.state !== 'done';
    return finding.explanation + (finding.title ? ` Its title is “${finding.title}”.` : '');
  });
  const view = (make: (text: string) => Node) => (): void =>
    void get<string>(`dashboard/stored?${new URLSearchParams({ url: stored })}`)
      .then(make, (error: Error) => element('pre', { className: 'bad' }, error.message))
      .then((shown) => viewer.replaceChildren(shown));
  byId('show-source').onclick = view((text) => element('pre', {}, text));
  byId('show-preview').onclick = view((text) => {
    const frame = element('iframe', { title: 'The stored page' });
    // Without scripts or an origin, and under this page's policy, which lets it load nothing.
    frame.setAttribute('sandbox', '');
    return Object.assign(frame, { srcdoc: text });
  });
}
