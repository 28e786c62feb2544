// Tells a stream that never ends, such as a camera or a radio station, from a long download.
import { headerValue, type RawHeaders } from '../../web/http/headers.ts';
import { isHtml, parseMediaType, readContentType } from '../../web/http/media-type.ts';
import { FetchError } from '../fetch-error.ts';

/** A body that says it is live gets this share of `limits.stream_time` to end by itself. */
export const LIVE_STREAM_SHARE = 0.25;
const LIVE_TYPES = ['multipart/x-mixed-replace', 'text/event-stream'];
/** A slow script may take long to write a page, so HTML gets this many times `limits.stream_time`. */
const HTML_FACTOR = 3;
/** Live audio and video come at their playing rate, and files as fast as the network allows. */
const MIN_MEDIA_BYTES_PER_MS = 500;
const MIN_OTHER_BYTES_PER_MS = 2;

export function endlessStreamError(): FetchError {
  return new FetchError('endless-stream', 'it is a stream that did not end; see limits.stream_time');
}

/** Tells whether the headers announce a live stream. Icecast and Shoutcast mark theirs with `icy-` headers. */
export function isLiveStream(headers: RawHeaders, contentLength: string | undefined): boolean {
  if (contentLength !== undefined) return false;
  const isRadio = (headerValue(headers, 'icy-name') ?? headerValue(headers, 'icy-br')) !== undefined;
  return isRadio || LIVE_TYPES.includes(parseMediaType(readContentType(headers)) ?? '');
}

/**
 * Returns a function to call for each chunk of a body of unknown length. It is true once a whole period was too slow.
 */
export function watchTrickle(headers: RawHeaders, streamMs: number): (bytes: number) => boolean {
  const type = parseMediaType(readContentType(headers)) ?? '';
  const periodMs = isHtml(type) ? HTML_FACTOR * streamMs : streamMs;
  const minRate = /^(?:audio|video)\//.test(type) ? MIN_MEDIA_BYTES_PER_MS : MIN_OTHER_BYTES_PER_MS;
  let startedAt = performance.now();
  let received = 0;
  return (bytes) => {
    received += bytes;
    const elapsedMs = performance.now() - startedAt;
    if (elapsedMs < periodMs) return false;
    if (received < minRate * elapsedMs) return true;
    startedAt += elapsedMs;
    received = 0;
    return false;
  };
}
