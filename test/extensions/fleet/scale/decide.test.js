import fc from 'fast-check';
import { expect, test } from 'vitest';
import { afterFailure, decide } from '../../../../src/extensions/fleet/scale/decide.ts';
import { INITIAL_STATE } from '../../../../src/extensions/fleet/scale/types.ts';
import { SEEDED } from '../../../support/files.js';

const BOTH = ['crawler', 'scraper'];
const POLICY = {
  fleet: 'f',
  roles: BOTH,
  min: { crawler: 0, scraper: 0 },
  max: 4,
  maxMachines: 4,
  hostsPerClient: 10,
  loadBuffer: 0.5,
  idleMs: 5,
  startMs: 4,
  can: { start: true, create: true, suspend: true, resume: true },
};

/** A cloud in which each order has taken effect by the next round. Each client is one core's load. */
function cloud(machines, changes = {}) {
  const policy = { ...POLICY, ...changes };
  const world = {
    machines: machines.map((each) => ({ state: 'running', cores: 2, clients: [], ...each })),
    clients: [],
    scalerState: INITIAL_STATE,
    now: 0,
    broken: new Set(),
    dumb: new Set(),
  };
  const join = (name) =>
    world.dumb.has(name) || world.clients.push({ name, roles: policy.roles, hosts: 1, draining: false });
  world.round = (crawler, scraper = 0) => {
    const seen = world.machines.map((each) => ({
      load: world.clients.filter(({ name }) => name.startsWith(`${each.id}.`)).length,
      ...each,
    }));
    const observation = structuredClone({
      now: world.now++,
      stopping: world.stopping,
      isOutsideWindow: world.isOutsideWindow,
      machines: seen,
      demand: crawler === null ? undefined : { hosts: { crawler, scraper }, clients: world.clients },
    });
    const [copy, before] = structuredClone([observation, world.scalerState]);
    const result = decide(observation, world.scalerState, policy);
    expect([observation, world.scalerState]).toEqual([copy, before]);
    world.scalerState = result.scalerState;
    for (const decision of result.decisions) {
      const { action, machine: id, client } = decision;
      const machine = world.machines.find((each) => each.id === id);
      const leave = (name) => (world.clients = world.clients.filter((each) => each.name !== name));
      if (world.broken.has(id)) world.scalerState = afterFailure(world.scalerState, decision, world.now, policy);
      else if (action === 'start') {
        machine.clients.push(client);
        join(client);
      } else if (action === 'stop') {
        machine.clients = machine.clients.filter((each) => each !== client);
        leave(client);
      } else if (action === 'create') {
        world.machines.push({ id, state: 'running', cores: 2, clients: [], hasOwnClient: true });
        join(`${id}.0`);
      } else if (action === 'resume') {
        machine.state = 'running';
        if (machine.hasOwnClient) join(`${id}.0`);
      } else if (action.endsWith('drain'))
        Object.assign(
          world.clients.find(({ name }) => name === client),
          { draining: action === 'drain', hosts: Number(action !== 'drain') },
        );
      else if (action === 'suspend') {
        if (world.clients.some(({ name, draining }) => name.startsWith(`${id}.`) && !draining))
          throw new Error(`${id} was suspended at work`);
        machine.state = 'suspended';
        leave(`${id}.0`);
      }
    }
    return result.decisions.map(({ action, client, machine }) => `${action} ${client ?? machine ?? ''}`.trim());
  };
  world.rounds = (count, ...demand) => Array.from({ length: count }, () => world.round(...demand)).flat();
  return world;
}
const changes = (decisions) => decisions.filter((each) => each !== 'hold');
const ASLEEP = { id: 'b', state: 'suspended', hasOwnClient: true, cores: 1 };

test('it grows by free cores, then by resuming, then by creating, and stops at the maximum', () => {
  const world = cloud([{ id: 'a' }, ASLEEP]);
  expect(changes(world.rounds(8, 1000))).toEqual(['start a.0', 'start a.1', 'resume b', 'create f-1']);
  expect(world.round(1000)).toEqual(['hold']);
});

test('one host needs one client, a client counts for each of its roles, and so do the clients of others', () => {
  expect(cloud([{ id: 'a', cores: 9 }]).rounds(5, 1, 1)).toEqual(['start a.0']);
  const world = cloud([{ id: 'a', cores: 9 }]);
  world.clients.push({ name: 'volunteer', roles: ['crawler'], hosts: 5, draining: false });
  expect(world.rounds(4, 10)).toEqual([]);
  expect(world.rounds(3, 10, 1)).toEqual(['start a.0']);
  expect(world.rounds(30, 0)).toEqual(['stop a.0', 'suspend a']);
});

test('a client that does not appear, and an order that fails, lead to the next option', () => {
  const world = cloud([{ id: 'a' }, ASLEEP]);
  world.dumb.add('a.0');
  world.broken.add('b');
  expect(changes(world.rounds(8, 1))).toEqual(['start a.0', 'stop a.0', 'resume b', 'create f-1']);
});

test.for([
  ['resume b', [ASLEEP]],
  ['create f-1', []],
])('after "%s" has failed, it is tried again in twice the start time', ([order, machines]) => {
  const world = cloud(machines, { maxMachines: 1 });
  world.broken.add(order.split(' ')[1]);
  expect(world.round(1)).toEqual([order]);
  world.broken.clear();
  expect(world.rounds(9, 1)).toEqual([...Array(2 * POLICY.startMs).fill('hold'), order]);
});

test('it shrinks to one client a machine, later suspends drained machines, and keeps the minimum', () => {
  const world = cloud([{ id: 'a' }, ASLEEP], { min: { crawler: 0, scraper: 1 } });
  world.rounds(8, 1000);
  expect(world.rounds(5, 0)).toEqual([]);
  expect(world.rounds(5, 0)).toEqual(['stop a.0']);
  expect(world.rounds(20, 0)).toEqual(['stop a.1', 'drain b.0', 'suspend a', 'suspend b']);
  expect(world.clients.map(({ name }) => name)).toEqual(['f-1.0']);
});

test('work that comes back takes a drained client back, and a lull changes nothing', () => {
  const world = cloud([ASLEEP]);
  world.round(1);
  while (!world.round(0).includes('drain b.0'));
  expect(world.round(1)).toEqual(['undrain b.0']);
  expect([0, 1, 2].flatMap(() => [...world.rounds(4, 0), ...world.round(1)])).toEqual([]);
});

test('it changes nothing while blind, and after that or a restart it adopts what runs and waits anew', () => {
  const world = cloud([{ id: 'a' }, { id: 'b', state: 'starting' }]);
  expect(world.rounds(3, 20)).toEqual(['start a.0']);
  world.machines.pop();
  world.round(20);
  world.scalerState = INITIAL_STATE;
  expect(changes([...world.rounds(4, 0), ...world.rounds(20, null), ...world.rounds(5, 0)])).toEqual([]);
  expect(world.rounds(30, 0)).toEqual(['stop a.0', 'suspend a']);
});

test('a killed client is replaced at once, and a hung one while it is still being stopped', () => {
  const world = cloud([{ id: 'a', cores: 9 }]);
  world.rounds(9, 1);
  world.machines[0].clients = [];
  expect(world.round(1)).toEqual(['start a.0']);

  world.clients.pop();
  world.round(1);
  world.clients = [];
  expect(world.rounds(5, 1)).toEqual(['stop a.0', 'start a.1']);
  world.machines[0].clients.push('a.0');
  world.stopping = ['a.0'];
  expect(world.rounds(20, 1)).toEqual([]);
});

test('outside their window, clients are neither started nor taken for hung', () => {
  const world = cloud([{ id: 'a', clients: ['a.0'] }], { min: { crawler: 2, scraper: 0 }, can: { start: true } });
  world.isOutsideWindow = true;
  expect(world.rounds(20, 100)).toEqual([]);
  world.isOutsideWindow = false;
  world.clients.push({ name: 'a.0', roles: BOTH, hosts: 1, draining: false });
  expect(world.rounds(3, 1)).toEqual(['start a.1']);
});

test('whatever the demand does, the fleet stays within its bounds, does not flap, and settles', () => {
  const demands = fc.array(fc.tuple(fc.option(fc.nat(80)), fc.integer({ min: 1, max: 12 })), { maxLength: 8 });
  fc.assert(
    fc.property(demands, fc.nat(2), (spells, least) => {
      const world = cloud([{ id: 'a' }, ASLEEP], { min: { crawler: least, scraper: 0 } });
      const working = () => world.clients.filter(({ draining }) => !draining).length;
      world.rounds(4, 0);
      let grewAt = -Infinity;
      for (const [hosts, count] of [...spells, [0, 30]]) {
        for (let i = 0; i < count; i++) {
          const before = working();
          world.round(hosts);
          if (working() > before) grewAt = world.now;
          expect(working() < before && world.now - grewAt <= POLICY.idleMs, 'it shrank just after it grew').toBe(false);
          expect(working()).toBeGreaterThanOrEqual(least);
          expect(working()).toBeLessThanOrEqual(POLICY.max);
        }
      }
      expect([working(), world.round(0)]).toEqual([least, []]);
    }),
    { ...SEEDED, numRuns: 150 },
  );
});
