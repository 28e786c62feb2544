// A stand-in for the parts of Keystone, Glance and Nova that the `openstack` command calls. As in the Compute API, an
// action is accepted with 202 and takes effect later, one in the wrong state is a 409, and a full quota is a 403.
import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { written } from './files.js';
import { startSite } from './site.js';

const TOKEN = 'stand-in-token';
const ACTIONS = {
  suspend: { from: 'ACTIVE', task: 'suspending', to: 'SUSPENDED' },
  resume: { from: 'SUSPENDED', task: 'resuming', to: 'ACTIVE' },
};
const IMAGE = { id: randomUUID(), name: 'dcrawl-image', status: 'active' };
const FLAVOR = { id: '1', name: 'small', vcpus: 1, ram: 1024, disk: 10, links: [] };

/** `onStatus(server)` is called when a server's status has changed. `troubles` are used up by the next creations. */
export async function startOpenstack(onStatus) {
  const cloud = { servers: [], troubles: [], actions: [], isAway: false };
  cloud.add = (fields) => {
    const server = {
      id: randomUUID(),
      status: 'ACTIVE',
      metadata: {},
      addresses: {},
      image: { id: IMAGE.id },
      flavor: { id: FLAVOR.id },
      links: [],
      tenant_id: 'p',
      'OS-EXT-STS:task_state': null,
      'OS-EXT-STS:power_state': 1,
      ...fields,
    };
    cloud.servers.push(server);
    return server;
  };
  const become = (server, task, status) => {
    server['OS-EXT-STS:task_state'] = task;
    setTimeout(() => onStatus(Object.assign(server, { status, 'OS-EXT-STS:task_state': null })), 500);
  };
  const fault = (code, name, message) => [code, { [name]: { code, message } }];

  function compute(method, [kind, id, action], query, body) {
    if (cloud.isAway) return fault(503, 'serviceUnavailable', 'The service is unavailable.');
    if (kind === 'flavors')
      return id === FLAVOR.id
        ? [200, { flavor: FLAVOR }]
        : !id || id === 'detail'
          ? [200, { flavors: [FLAVOR] }]
          : fault(404, 'itemNotFound', 'No such flavor.');
    if (id === 'detail')
      return [
        200,
        {
          servers: cloud.servers
            .slice(cloud.servers.findIndex((each) => each.id === query.get('marker')) + 1)
            .slice(0, 2),
        },
      ];
    if (!id) {
      const { name, metadata, user_data: userData } = body.server;
      const trouble = cloud.troubles.shift();
      cloud.actions.push(`create ${name}`);
      if (trouble === 'quota') return fault(403, 'forbidden', 'Quota exceeded for instances');
      const server = cloud.add({ name, metadata, status: 'BUILD', script: Buffer.from(userData, 'base64').toString() });
      become(server, 'spawning', trouble ?? 'ACTIVE');
      return [202, { server: { id: server.id, links: [] } }];
    }
    const server = cloud.servers.find((each) => each.id === id);
    if (!server) return fault(404, 'itemNotFound', `Instance ${id} could not be found.`);
    if (method === 'GET' && !action) return [200, { server }];
    const [name] = Object.keys(body);
    cloud.actions.push(`${name} ${server.name}`);
    if (server.locked || server.status !== ACTIONS[name].from || server['OS-EXT-STS:task_state'])
      return fault(409, 'conflictingRequest', `Cannot '${name}' instance ${id} now`);
    become(server, ACTIONS[name].task, ACTIONS[name].to);
    return [202];
  }

  function answer({ method, url: path, headers }, body) {
    const { pathname, searchParams } = new URL(path, url);
    const [service, version, ...rest] = pathname.split('/').filter(Boolean);
    const bases = { identity: 'v3', compute: 'v2.1', image: 'v2' };
    if (rest.length === 0) {
      const entry = {
        id: bases[service].replace(/^v\d$/, '$&.0'),
        status: 'CURRENT',
        links: [{ rel: 'self', href: `${url}/${service}/${bases[service]}/` }],
        ...(service === 'compute' && { min_version: '2.1', version: '2.1' }),
      };
      return [200, version ? { version: entry } : { versions: [entry] }];
    }
    if (service === 'identity') {
      if (body.auth.identity.password.user.password !== 'secret')
        return fault(401, 'error', 'The request you have made requires authentication.');
      const catalog = Object.entries(bases).map(([type, base]) => ({
        type,
        name: type,
        endpoints: [{ interface: 'public', region: 'one', url: `${url}/${type}${type === 'image' ? '' : `/${base}`}` }],
      }));
      const domain = { id: 'default', name: 'Default' };
      return [
        201,
        {
          token: {
            methods: ['password'],
            expires_at: '2999-01-01T00:00:00Z',
            user: { id: 'u', name: 'u', domain },
            project: { id: 'p', name: 'p', domain },
            catalog,
          },
        },
      ];
    }
    if (headers['x-auth-token'] !== TOKEN) return fault(401, 'error', 'Authentication is required.');
    if (service === 'image')
      return !rest[1]
        ? [200, { images: [IMAGE] }]
        : rest[1] === IMAGE.id
          ? [200, IMAGE]
          : fault(404, 'error', 'No such image.');
    return compute(method, rest, searchParams, body);
  }

  const { url } = await startSite({
    async '*'(request, response) {
      const [status, body] = answer(request, JSON.parse((await text(request)) || '{}'));
      response
        .writeHead(status, { 'content-type': 'application/json', 'x-subject-token': TOKEN })
        .end(JSON.stringify(body));
    },
  });
  const auth = {
    auth_url: `${url}/identity/v3`,
    username: 'u',
    password: 'secret',
    project_id: 'p',
    user_domain_id: 'default',
  };
  const file = written({ 'clouds.yaml': JSON.stringify({ clouds: { lab: { auth } } }) })['clouds.yaml'];
  return Object.assign(cloud, { env: { OS_CLIENT_CONFIG_FILE: file, OS_CLOUD: 'lab', no_proxy: '127.0.0.1' } });
}
