import type { Lease } from '../../protocol/messages.ts';
import type { Link } from '../../web/link.ts';
import { robotsAllow } from '../../web/robots.ts';
import type { FetchContext } from './context.ts';
import { Requester } from './requester.ts';
import { RobotsKeeper } from './robots-keeper.ts';

/** What every request to one host passes: its robots.txt, and then its pace and the address check. */
export class Gate {
  readonly lease: Omit<Lease, 'lease' | 'urls'>;
  readonly requester: Requester;
  readonly robots: RobotsKeeper;

  constructor(lease: Gate['lease'], context: FetchContext, onSitemaps: (links: Link[]) => void) {
    this.lease = lease;
    this.requester = new Requester(lease, context);
    this.robots = new RobotsKeeper(context, this.requester, onSitemaps);
  }

  async allows(url: URL): Promise<boolean> {
    return robotsAllow(await this.robots.rulesFor(url.origin), url);
  }

  close(): void {
    this.requester.stop();
    this.requester.interrupt();
    this.requester.close();
  }
}
