import type { Fields, Page, PageProcessor, Resource } from '../../plugins/api.ts';
import { type Named, PluginError } from '../../plugins/loader.ts';
import { MAX_FIELDS_LENGTH } from '../../protocol/api.ts';
import { decode, detectEncoding } from '../../web/html/charset.ts';
import { headersByName, type RawHeaders } from '../../web/http/headers.ts';
import { readContentType } from '../../web/http/media-type.ts';

/** A page as it travels between threads. */
export type PageData = Omit<Page, 'text'>;

/** Returns a response's headers as plug-ins see them: by name, and with the one Content-Type that counts. */
export function toPageHeaders(headers: RawHeaders): Record<string, string> {
  const byName = headersByName(headers);
  if (byName['content-type']?.includes(',')) byName['content-type'] = readContentType(headers)!;
  return byName;
}

/** Adds the `text()` method, which cannot travel between threads. */
export function withText<T extends Omit<Resource, 'text'>>(resource: T): T & Resource {
  const { body, headers } = resource;
  const text = (): string =>
    decode(body, detectEncoding(Buffer.from(body.buffer, body.byteOffset, body.length), headers['content-type']));
  return Object.assign(resource, { text });
}

/** Runs the processor plug-ins on a page, and returns their fields as they will come back from JSON. */
export async function runProcessors(
  data: PageData,
  processors: readonly Named<PageProcessor>[],
): Promise<Fields | undefined> {
  let fields: Fields | undefined;
  for (const { name, part } of processors) {
    try {
      const own: unknown = await part.process(withText({ ...data }));
      if (own === undefined || own === null) continue;
      if (typeof own !== 'object' || Array.isArray(own)) throw new Error('it must return an object or nothing');
      if (Object.keys(own).some(({ length }) => length > 100))
        throw new Error('the name of a field is over 100 characters');
      const json = JSON.stringify({ ...fields, ...own });
      if (json.length > MAX_FIELDS_LENGTH)
        throw new Error(`the fields are over ${MAX_FIELDS_LENGTH} characters of JSON`);
      fields = JSON.parse(json) as Fields;
    } catch (error) {
      throw new PluginError(name, error);
    }
  }
  return fields;
}
