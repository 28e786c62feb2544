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

/** Returns the last value of a header that should occur once. */
export function headerValue(headers: RawHeaders, lowerCaseName: string): string | undefined {
  for (let i = headers.length - 2; i >= 0; i -= 2) {
    const name = headers[i]!;
    if (name.length === lowerCaseName.length && name.toLowerCase() === lowerCaseName) return headers[i + 1];
  }
  return undefined;
}

/** Returns the headers by their names in lower case, with the values of a repeated one joined. */
export function headersByName(headers: RawHeaders): Record<string, string> {
  const byName = Object.create(null) as Record<string, string>;
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!.toLowerCase();
    byName[name] = name in byName ? `${byName[name]}, ${headers[i + 1]}` : headers[i + 1]!;
  }
  return byName;
}
