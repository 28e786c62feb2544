import type { Database } from '../db/database.ts';
import type { Edge } from '../db/rows.ts';
import { LinkGraph } from '../ranking/link-analysis.ts';

/** Both are indexed by a URL's id. */
export interface LinkScores {
  pageRanks: Float64Array;
  inDegrees: Float64Array;
}

const EDGES_PER_READ = 50_000;

export async function* readEdges(database: Database): AsyncIterable<Omit<Edge, 'text'>[]> {
  for (let after = 0; ;) {
    const edges = await database.read((tables) => tables.graph.edgesAfter(after, EDGES_PER_READ));
    if (edges.length === 0) return;
    after = edges.at(-1)!.source;
    yield edges;
  }
}

/** Works out the scores from the link graph as it is now. Returns undefined if there is none. */
export async function readLinkScores(database: Database): Promise<LinkScores | undefined> {
  const graph = new LinkGraph();
  for await (const edges of readEdges(database)) for (const { source, target } of edges) graph.add(source, target);
  return graph.length > 0 ? { pageRanks: await graph.pageRank(), inDegrees: graph.inDegrees() } : undefined;
}
