// Finds the files of streamed audio and video.
import { Parser } from 'htmlparser2';

/** Returns the playlists, segments and keys of an HLS playlist (RFC 8216). */
export function hlsUrls(playlist: string): string[] {
  if (!playlist.trimStart().startsWith('#EXTM3U')) return [];
  return playlist
    .split(/[\r\n]+/)
    .flatMap((line) => (line.startsWith('#') ? /[:,]URI="([^"]+)"/.exec(line)?.[1] : line.trim()) || []);
}

/** What an element of a DASH manifest hands down to those inside it. */
interface Level {
  name: string;
  base: string;
  /** Its own attributes, those of the elements around it, and those of their `SegmentTemplate`. */
  attributes: Record<string, string>;
  timeline: { time?: number; duration: number; repeats: number }[];
  hasSegments: boolean;
}

/** Returns the segments of a DASH manifest (ISO/IEC 23009-1), up to `most`. `url` is where it lies. */
export function dashUrls(xml: string, url: string, most: number): string[] {
  const urls: string[] = [];
  const levels: Level[] = [{ name: '', base: url, attributes: {}, timeline: [], hasSegments: false }];
  const add = (href: string | undefined, base: string): void => {
    const target = href && urls.length < most ? URL.parse(href, base) : null;
    if (target) urls.push(target.href);
  };
  let text = '';
  const parser = new Parser(
    {
      onopentag(name, attributes) {
        const level = levels.at(-1)!;
        text = '';
        if (['MPD', 'Period', 'AdaptationSet', 'Representation'].includes(name) && levels.length < 10) {
          const seconds = name === 'Period' ? attributes.duration : attributes.mediaPresentationDuration;
          const own = name === 'Representation' ? attributes : seconds ? { seconds: String(toSeconds(seconds)) } : {};
          levels.push({ ...level, name, attributes: { ...level.attributes, ...own } as Level['attributes'] });
        } else if (name === 'SegmentTemplate') Object.assign(level.attributes, attributes);
        else if (name === 'SegmentTimeline') level.timeline = [];
        else if (name === 'S')
          level.timeline.push({
            time: attributes.t ? Number(attributes.t) : undefined,
            duration: Number(attributes.d),
            repeats: Number(attributes.r ?? 0),
          });
        else if (name === 'SegmentURL' || name === 'Initialization') {
          add(attributes.media ?? attributes.sourceURL, level.base);
          level.hasSegments ||= attributes.media !== undefined;
        }
      },
      ontext: (piece) => (text += piece),
      onclosetag(name) {
        const level = levels.at(-1)!;
        if (name === 'BaseURL') level.base = URL.parse(text.trim(), level.base)?.href ?? level.base;
        if (name !== level.name) return;
        levels.pop();
        if (name !== 'Representation') return;
        for (const href of expandTemplate(level, most - urls.length)) add(href, level.base);
        // Without segments, the representation is one file.
        if (!level.attributes.media && !level.hasSegments && !level.base.endsWith('/')) add(level.base, url);
      },
    },
    { xmlMode: true },
  );
  parser.end(xml);
  return urls;
}

function* expandTemplate({ attributes, timeline }: Level, most: number): Iterable<string> {
  const {
    media,
    initialization,
    id = '',
    bandwidth = '',
    startNumber = '1',
    timescale = '1',
    duration,
    seconds,
  } = attributes;
  const fill = (template: string, number: number, time: number): string =>
    template.replace(
      /\$(RepresentationID|Bandwidth|Number|Time)?(?:%0(\d{1,2})d)?\$/g,
      (_all, name?: string, width = 0) =>
        name
          ? String({ RepresentationID: id, Bandwidth: bandwidth, Number: number, Time: time }[name]).padStart(
              Number(width),
              '0',
            )
          : '$',
    );
  if (initialization) yield fill(initialization, 0, 0);
  if (!media) return;
  const total = Number(seconds) * Number(timescale);
  const runs = timeline.length > 0 ? timeline : [{ time: 0, duration: Number(duration), repeats: -1 }];
  let [count, time] = [0, 0];
  for (const run of runs) {
    time = run.time ?? time;
    // A negative count repeats to the end. A live stream has none, and so gives no segment.
    const segments = run.repeats < 0 ? Math.ceil((total - time) / run.duration) : run.repeats + 1;
    for (let i = 0; i < segments && count < most; i++, time += run.duration)
      yield fill(media, Number(startNumber) + count++, time);
  }
}

/** Reads a duration of ISO 8601, such as `PT1M30.5S`. */
function toSeconds(duration: string): number {
  const [, ...parts] = /(?:(\d{1,9})D)?T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:([\d.]{1,20})S)?/.exec(duration) ?? [];
  return parts.reduce((total, part, i) => total + Number(part ?? 0) * [86_400, 3600, 60, 1][i]!, 0);
}
