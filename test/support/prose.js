const SENTENCES = [
  'The harbour reopened on Monday, after a week of storms, and the first boats were out before dawn.',
  'Crews said that the catch was small, but that prices at the market had never been better.',
  'The council will repair the outer wall in the spring, at a cost that nobody has yet worked out.',
  'A survey of the channel found more sand than expected, so larger ships must wait for the tide.',
  'Older residents remember a worse winter, when the ferry stayed in port for a whole month.',
];

/** Paragraphs of running text. Each starts with its label and number, so that a test can look for it. */
export const prose = (label, count) =>
  Array.from({ length: count }, (_, i) => `<p>${label}${i}: ${SENTENCES[i % 5]} ${SENTENCES[(i + 2) % 5]}</p>`).join(
    '\n',
  );

export const menu = (label, count = 8) =>
  `<ul>${Array.from({ length: count }, (_, i) => `<li><a href="/${label}/${i}">${label} ${i}</a>`).join('')}</ul>`;
