import { decodeText } from '../html/light-tree.ts';
import { oneLine } from '../text/visible-text.ts';

export type Thing = Record<string, unknown>;

const isThing = (value: unknown): value is Thing => typeof value === 'object' && value !== null;

/** Returns the things at the top of JSON-LD scripts. A script that is no JSON gives none. */
export function parseThings(sources: readonly string[]): Thing[] {
  return sources.flatMap((source) => {
    try {
      // Sites leave raw line ends in their JSON strings.
      const things = [JSON.parse(source.replace(/[\t\n\r]/g, ' ')) as unknown].flat().filter(isThing);
      return things.flatMap((thing) => [thing, thing['@graph'], thing.mainEntity].flat().filter(isThing));
    } catch {
      return [];
    }
  });
}

export function typesOf(thing: Thing): string[] {
  return [thing['@type']].flat().filter((type) => typeof type === 'string');
}

export function isArticle(thing: Thing): boolean {
  return typesOf(thing).some((type) => /(?:Article|BlogPosting|Report)$/.test(type));
}

/** What a page says of itself in JSON-LD. */
export class LinkedData {
  readonly things: Thing[];
  /** The things that may be the page itself, the likeliest first. */
  readonly #subjects: Thing[];
  readonly #byId = new Map<unknown, Thing>();

  constructor(sources: readonly string[]) {
    this.things = parseThings(sources);
    const ofType = (pattern: RegExp): Thing[] =>
      this.things.filter((thing) => typesOf(thing).some((type) => pattern.test(type)));
    this.#subjects = [
      ...this.things.filter(isArticle),
      ...ofType(/Posting$|^(?:Recipe|HowTo|Review|Question|Blog|CreativeWork)$|article/),
      ...ofType(/Page$/),
    ];
    for (const thing of this.things)
      if (thing['@id']) this.#byId.set(thing['@id'], { ...thing, ...this.#byId.get(thing['@id']) });
  }

  /**
   * Returns the texts of one of the page's properties. Its value may be text, an object that has the text under `key`, a
   * reference to such an object, or a list of those.
   */
  read(property: string, key = '@value'): string[] {
    for (const subject of this.#subjects) {
      const texts = [subject[property]].flat().flatMap((each) => {
        const text = isThing(each) ? (each[key] ?? this.#byId.get(each['@id'])?.[key]) : each;
        return [text]
          .flat()
          .filter((one) => typeof one === 'string')
          .map((one) => oneLine(key === 'url' ? one : decodeText(one)));
      });
      if (texts.some(Boolean)) return texts.filter(Boolean);
    }
    return [];
  }
}
