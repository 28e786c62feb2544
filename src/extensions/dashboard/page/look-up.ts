import type { UrlExplanation } from '../../../protocol/messages/control.ts';
import { call, get } from './calls.ts';
import { byId, element, onSubmit } from './elements.ts';

export function wireLookUp(): void {
  const viewer = byId('viewer');
  let stored = '';
  onSubmit('look-up', async ({ url }) => {
    byId('stored').hidden = true;
    viewer.replaceChildren();
    const found = await call<UrlExplanation>('lookUp', { url });
    stored = found.url;
    byId('stored').hidden = found.state !== 'done';
    return found.explanation + (found.title ? ` Its title is “${found.title}”.` : '');
  });
  const view = (make: (text: string) => Node) => (): void => {
    void get<string>(`dashboard/stored?${new URLSearchParams({ url: stored })}`)
      .then(make, (error: Error) => element('pre', { className: 'bad' }, error.message))
      .then((shown) => viewer.replaceChildren(shown));
  };
  byId('show-source').onclick = view((text) => element('pre', {}, text));
  byId('show-preview').onclick = view((text) => {
    const frame = element('iframe', { title: 'The stored page' });
    // The frame gets no scripts and no origin, and this page's policy lets it load nothing.
    frame.setAttribute('sandbox', '');
    return Object.assign(frame, { srcdoc: text });
  });
}
