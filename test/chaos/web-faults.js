import { setTimeout as sleep } from 'node:timers/promises';

/** Longer than the three tries that a URL has by default. */
const OUTAGE_MS = 4000;

// A stream that its client has closed meanwhile has no session.
const drop = (request) => (request.stream ? request.stream.session : request.socket)?.destroy();
const firstHalf = (body) => body.subarray(0, body.length >> 1);

/** The faults of the sites and of the way to them, by name. */
export function webFaultsOf(web, pick) {
  const networks = [...web.networks.values()];
  const hostOutage = (answer) => () => web.breakHost(pick(web.hosts), answer, OUTAGE_MS);
  const status = (code, headers) => hostOutage((_request, response) => response.writeHead(code, headers).end());
  const breakResolvers = async (victims) => {
    const fault = pick(['servfail', 'nxdomain', 'refused', 'silent']);
    for (const network of victims) network.dnsFault = fault;
    await sleep(OUTAGE_MS);
    for (const network of victims) network.dnsFault = undefined;
  };
  return {
    'a site answers 502': status(502),
    'a site answers 503 with Retry-After': status(503, { 'retry-after': 1 }),
    'a site drops every request': hostOutage(drop),
    'failed TLS handshakes': () => web.failHandshakes(3),
    'a connection ends in a body': () =>
      web.breakNextPage((request, response, body) => {
        response.write(firstHalf(body));
        setTimeout(drop, 20, request);
      }),
    'a stream is reset in a body': () =>
      web.breakNextPage((request, response, body) => {
        response.write(firstHalf(body));
        setTimeout(() => response.destroy(new Error('reset')), 20);
      }),
    'half a gzip body': () => web.breakNextPage((_request, response, body) => response.end(firstHalf(body))),
    'a server leaves after a request': () =>
      web.breakNextPage((request, response, body) => {
        if (request.stream) request.stream.session.goaway(0, request.stream.id);
        else response.setHeader('connection', 'close');
        response.end(body);
      }),
    'the name servers fail': () => breakResolvers(networks),
    'the network is away': () => web.disconnect(networks, OUTAGE_MS),
    ...(networks.length > 1 && {
      "one client's name server fails": () => breakResolvers([pick(networks)]),
      "one client's network is away": () => web.disconnect([pick(networks)], OUTAGE_MS),
    }),
  };
}
