import { franc } from 'franc-min';

/** The language is guessed only from a text this long, as a guess from less is often wrong. */
const LEAST_GUESSED_LENGTH = 150;
const SAMPLE_LENGTH = 800;

/** Returns the declared language as a BCP 47 tag, or else a guess from the text. */
export function languageOf(declared: string, sample: () => string): string | null {
  return (
    toLanguageTag(declared) ?? toLanguageTag(franc(middleOf(sample()), { minLength: LEAST_GUESSED_LENGTH })) ?? null
  );
}

/** A text's start is often a title or a table of contents. */
function middleOf(text: string): string {
  const start = Math.max(0, (text.length - SAMPLE_LENGTH) >> 1);
  return text.slice(start, start + SAMPLE_LENGTH);
}

/** Normalizes a language: `pt_br` is `pt-BR`, and `eng` is `en`. */
function toLanguageTag(language: string): string | undefined {
  if (language === '' || language === 'und') return undefined;
  try {
    return Intl.getCanonicalLocales(language.split(',')[0]!.trim().replace('_', '-'))[0];
  } catch {
    return undefined;
  }
}
