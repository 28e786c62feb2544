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
