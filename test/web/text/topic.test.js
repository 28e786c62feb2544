import { expect, test } from 'vitest';
import { Topic } from '../../../src/web/text/topic.ts';

test.for([
  ['replication', 'Replicating a server', 1],
  ['queries', 'The query planner', 1],
  ['the art of war', 'WAR and ART', 1],
  ['art', 'Start of an article', 0],
  ['café', 'Two CAFES', 1],
  ['C++', 'Modern C++ in use', 1],
  ['C++', 'Plain C', 0],
  ['机器学习', '关于机器学习的文章', 1],
  ['Москва', 'новости москва сегодня', 1],
  ['a.*(b', 'nothing here', 0],
])('"%s" scores the anchor "%s" as %d', ([focus, anchor, score]) => {
  expect(new Topic(focus).ofAnchor(anchor)).toBeCloseTo(score);
});

test('a page about a topic beats one that mentions it, and a URL counts without its host', () => {
  const topic = new Topic('solar power');
  const filler = 'Other words go here. '.repeat(500);
  expect(topic.ofPage('Solar power', 'Solar power is power from the sun. '.repeat(20))).toBeGreaterThan(0.9);
  expect(topic.ofPage('News', `${filler} solar power`)).toBeLessThan(0.1);
  expect([topic.ofUrl('http://a.test/solarpower.html'), topic.ofUrl('http://solarpower.test/')]).toEqual([1, 0]);
});
