/** Names and values in turn, as received, one character for each byte. */
export type RawHeaders = readonly string[];

export function headerValues(headers: RawHeaders, lowerCaseName: string): string[] {
  const values: string[] = [];
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!;
    if (name.length === lowerCaseName.length && name.toLowerCase() === lowerCaseName) values.push(headers[i + 1]!);
  }
  return values;
}

/** For headers that should occur once. As for `Content-Type` in browsers, the last one wins. */
export function headerValue(headers: RawHeaders, lowerCaseName: string): string | undefined {
  return headerValues(headers, lowerCaseName).at(-1);
}

/** By their names in lower case. Repeated headers are joined, except for those that may occur once only. */
export function headersByName(headers: RawHeaders): Record<string, string> {
  const byName = Object.create(null) as Record<string, string>;
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!.toLowerCase();
    byName[name] = name in byName && name !== 'content-type' ? `${byName[name]}, ${headers[i + 1]}` : headers[i + 1]!;
  }
  return byName;
}
