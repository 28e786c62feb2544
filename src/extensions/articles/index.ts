// Extracts news articles from pages, has several clients vote on each, and anchors the results on a chain.
import type { Extension } from '../../extension-api/extension.ts';
import type { Vote } from '../../protocol/messages/articles.ts';
import { UsageError } from '../../runtime/errors.ts';
import { storedSites } from './sites/stored-sites.ts';

export const articlesExtension: Extension = {
  tables: ['articles', 'images', 'misses'],
  inputSettings: ['articles.sites'],

  async readInputs(overrides, isResumed) {
    const path = overrides['articles.sites'] as string | null | undefined;
    // A resumed run that says nothing of sites keeps those in the database.
    if (isResumed && path === undefined) return { seeds: [], fields: {} };
    const sites = path ? await (await import('./sites/site-files.ts')).readSites(path) : [];
    return { seeds: sites.map(({ urlBase }) => urlBase), fields: { sites } };
  },

  async attach(context) {
    const { isLocal, config, record } = context;
    if (isLocal && (config.articles.replicas > 1 || new Set(config.client.roles).size < 2))
      throw new UsageError('replicas and roles need several clients; use `dcrawl serve`');
    if (isLocal && storedSites(record).length === 0) return undefined;
    return (await import('./attach.ts')).attachArticles(context);
  },

  pageStep: (dir) => ({
    appliesTo: ({ duty }) => duty !== undefined,
    async complete(vote, task, files) {
      const { signVoteWithImage } = await import('./voting/sign-vote.ts');
      return { field: 'votes', item: await signVoteWithImage(vote as Vote, task, files, dir.clientKey) };
    },
  }),

  workerStep: {
    appliesTo: ({ duty }) => duty !== undefined,
    withholdsLinks: ({ duty }) => duty!.links !== 'report',
    run: async (input) => (await import('./voting/build-vote.ts')).buildVote(input),
  },

  exports: {
    articles: async (view, options) => (await import('./exports.ts')).exportArticles(view, options),
    misses: async (view, options) => (await import('./exports.ts')).exportMisses(view, options),
  },
};
