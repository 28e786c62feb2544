import { expect, test } from 'vitest';
import { challengeInBody } from '../../../src/web/http/challenge.ts';
import { charsetParameter, parseMediaType, readContentType } from '../../../src/web/http/media-type.ts';
import { parseRobots, robotsAllow } from '../../../src/web/robots/robots-txt.ts';
import { robotsTokensFor } from '../../../src/web/robots/user-agent.ts';

test.for([
  [['Text/HTML; Charset=GBK'], 'text/html', 'GBK'],
  [['text/plain;charset=gbk, text/html'], 'text/html', undefined],
  [['text/html;charset=gbk;a=b', 'text/html;x=y'], 'text/html', 'gbk'],
  [['text/html;charset=gbk', 'x/x', 'text/html'], 'text/html', undefined],
  [['text/html', 'nonsense'], 'text/html', undefined],
  [['text/html', '*/*'], 'text/html', undefined],
  [['text/html', ''], 'text/html', undefined],
  [['text/html;x=", text/plain"; charset="koi8-r"'], 'text/html', 'koi8-r'],
  [['text/html;x="; charset=gbk"'], 'text/html', undefined],
  [['text/html; charset=gbk; charset=utf-8'], 'text/html', 'gbk'],
  [['text/html charset=gbk'], undefined, undefined],
  [['unknown/unknown'], undefined, undefined],
])('the Content-Type headers %j mean %s in %s', ([values, type, charset]) => {
  const contentType = readContentType(values.flatMap((value) => ['Content-Type', value]));
  expect([parseMediaType(contentType), charsetParameter(contentType)]).toEqual([type, charset]);
});

const CHROME = 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0 Safari/537.36';

test.for([
  ['TideBot/2.0', 'TideBot'],
  ['tide_bot (+https://lab.example/bot; bot@lab.example)', 'tide_bot'],
  ['TideBot/2.0 (compatible; Otherbot/1.0)', 'TideBot'],
  ['Mozilla/5.0 (compatible; TideBot/2.0; +https://lab.example/bot)', 'TideBot'],
  ['Mozilla/5.0 AppleWebKit/537.36 (KHTML, like Gecko; compatible; Tide-Bot/2.0) Chrome/120.0', 'Tide-Bot'],
  ['Mozilla/5.0 AppleWebKit/537.36 (KHTML, like Gecko); compatible; TideBot/2.0; +https://lab.example', 'TideBot'],
  [`${CHROME} TideBot/2.0`, 'TideBot'],
  [`${CHROME} https://lab.example/bot`, 'dcrawl'],
  ['Mozilla/5.0 (compatible; MSIE 10.0; Windows NT 6.1; Trident/6.0)', 'dcrawl'],
  [CHROME, 'dcrawl'],
  ['', 'dcrawl'],
])('the User-Agent "%s" answers to %s', ([userAgent, token]) => {
  expect(robotsTokensFor(userAgent, null)[0]).toBe(token);
});

test.for([
  ['TideBot dcrawl *', null, 'TideBot'],
  ['* dcrawl', null, 'dcrawl'],
  ['* Tide', null, '*'],
  ['TideBot dcrawl Given', 'given', 'Given'],
])('of the groups for %s, with robots_token %s, that for %s is obeyed', ([agents, given, obeyed]) => {
  const names = agents.split(' ');
  const text = names.map((name, i) => `User-agent: ${name}\nDisallow: /${i}\n`).join('');
  const robots = parseRobots(Buffer.from(text), robotsTokensFor('TideBot/2.0', given));
  expect(names.filter((_name, i) => !robotsAllow(robots, new URL(`http://a.test/${i}`)))).toEqual([obeyed]);
});

test.for([
  ['<script>(function(){window._cf_chl_opt = {cType: "managed"}})()</script>', 'Cloudflare'],
  ['<script id="anubis_challenge" type="application/json">{}</script>', 'Anubis'],
  ['<script src="/_Incapsula_Resource?a=1">\n</script>\n<body>\n</body>', 'Imperva'],
  ['<script src="/_Incapsula_Resource?a=1"></script><body>A real page</body>', undefined],
  ['<p>It sets <code>window._cf_chl_opt = {}</code> in &lt;script id="anubis_challenge"&gt;', undefined],
])('%j is a challenge of %s', ([html, firewall]) => {
  expect(challengeInBody(Buffer.from(html))).toBe(firewall);
});
