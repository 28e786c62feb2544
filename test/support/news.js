import { links, reply } from './site.js';

export const PICTURE = Buffer.from('89504e470d0a1a0a', 'hex');

export const story = (
  i,
  text = `The text of story ${i}.`,
) => `<title>Story ${i} | Example News</title><nav>${links('/')}</nav>
<main id="story"><h1>Story ${i}</h1><time datetime="2026-03-${String(i).padStart(2, '0')}T12:00:00+01:00"></time><a href="/author/desk-${i % 2}" rel=nofollow>Desk ${i % 2}</a>
<picture><source srcset="/picture.png 2x, /small.png 1x"></picture>
<div class="body"><p>${text}</p><div class="ad">Advert ${Math.random()}</div><script>track()</script></div></main>`;

/** A front page, and stories that each have another advert at each visit. */
export function newsSite(count) {
  const paths = Array.from({ length: count }, (_, i) => `/news/${i + 1}`);
  const page = (i) => (_request, response) =>
    response.writeHead(200, { 'content-type': 'text/html' }).end(story(i + 1));
  return {
    '/': `<title>Example News</title>${links(...paths)}`,
    '/picture.png': reply(200, { 'content-type': 'image/png' }, PICTURE),
    ...Object.fromEntries(paths.map((path, i) => [path, page(i)])),
  };
}

export const siteFile = (urlBase, changes = {}) => ({
  name: 'Example News',
  urlBase,
  logoUrl: `${urlBase}/logo.png`,
  pageTypeClassifier: { containsList: ['<main id="story"'], containsNotList: ['class="video"'] },
  extractorTemplate: {
    removeElements: ['script, style', 'div.ad'],
    title: ['#story h1', 'text'],
    contents: ['#story .body', 'html'],
    featuredImage: ['#story source', 'attr:srcset', true, '(\\S+).*'],
    publishDate: ['#story time', 'attr:datetime', true],
    author: ['#story a[href*=/author/]', 'text', true],
    ...changes,
  },
});
