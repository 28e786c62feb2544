import { expect, test } from 'vitest';
import { scanHtml } from '../../../src/web/html/html-links.ts';
import { isAction } from '../../../src/web/url/actions.ts';

/** A case is a URL, or the markup of a link. */
function judge(written, holdsLogin) {
  const markup = written.startsWith('<') ? written : `<a href="${written}">A page</a>`;
  const [{ href, action }] = scanHtml(Buffer.from(markup), 'utf-8', { assets: false, robotsTokens: [] }).references;
  return isAction(new URL(href, 'https://a.test/'), { holdsLogin, hint: action });
}

const ALWAYS = [
  '/logout',
  '/users/sign_out',
  '/account/LogOff.aspx',
  '/?logout=1',
  '/wp-login.php?action=logout&_wpnonce=1a2b',
  '/index.php?title=Special:UserLogout',
  '/wiki/Special:UserLogout',
  '/index.php?route=account/logout',
  '/ucp.php?mode=logout',
  '/posts/5/delete',
  '/delete/5',
  '/delete.php?id=5',
  '/comment_remove?c=7',
  '/x?action=deleteComment&c=7',
  '/x?task=user.logout',
  '/doku.php?id=a&do=revert&rev=1',
  '/doku.php?id=a&do=edit',
  '/doku.php?id=a&do=draftdel',
  '/w?title=A&action=rollback',
  '/vote?id=5&how=up',
  '/q/12/upvote',
  '/shop/?add-to-cart=12',
  '/cart/add/12',
  '/cart/add?sku=a',
  '/x?remove_item=abc',
  '/x?_wpnonce=1a2b',
  '/x?sectok=1a2b',
  '/x?csrf_token=1a2b',
  '/course/view.php?id=2&sesskey=aB3',
  '/unsubscribe?u=7',
  '<a href="/posts/5" data-method="delete">x</a>',
  '<a href="/a" data-turbo-method=POST>x</a>',
  `<a href="/a" onclick="return confirm('Sure?')">x</a>`,
  '<a href="/s/end">Log out</a>',
  '<a href="/s/end"> <b>Sign</b>&nbsp;Out »</a>',
  '<a href="/s/end">Выйти</a>',
  '<a href="/s/end" title="Log out"><i></i></a>',
  '<a href="/s/end"><i class="fa fa-sign-out"></i></a>',
  '<a href="/x?k=5">Delete this post</a>',
  '<a href="/x/5/k"><img alt="Delete" src=x.png></a>',
  '<a href="/c?p=5">Add to cart</a>',
  '<a href="/x?k=5">Revert to this revision</a>',
];
const WITH_LOGIN = [
  '/w?title=A&action=edit',
  '/w?title=A&action=watch',
  '/w?title=A&action=markpatrolled',
  '/wiki/Special:Block/Ann',
  '/index.php/Special:MovePage/A',
  '/posts/5/edit',
  '/topic/5/lock',
  '/docs/16/rollback',
  '/edit/Home',
  '/orders/5/cancel',
  '/notifications/mark-all-read',
  '/account/delete',
  '/delete-account',
  '/logout.html',
  '/x?token=1a2b',
  '/login',
  '/wp-login.php?reauth=1',
  '/x?op=approve&c=7',
  '/wp-admin/',
  '/x?action=create',
  '<a href="/x/y">Delete</a>',
  '<a href="/x/5/k">Mark as read</a>',
  '<a href="/bye.html">Log out</a>',
];
const NEVER = [
  '/',
  '/area/report',
  '/blog/how-to-delete-your-account',
  '/wiki/Deletion_policy',
  '/wiki/Delete',
  '/index.php/Vote',
  '/wiki/Logout',
  '/docs/sql-delete.html',
  '/docs/3.2/map/delete',
  '/help/delete-account',
  '/tag/delete/page/2',
  '/2020/05/delete/',
  '/img/delete.png',
  '/watch?v=12',
  '/videos/5/watch',
  '/archive/2020',
  '/search?q=delete',
  '/search?q=logout',
  '/x?action=view&id=5',
  '/x?action=history',
  '/x?action=showpost&id=5',
  '/x?sectok=',
  '/files/a.pdf?token=1a2b',
  '/list?pageToken=1a2b',
  '/catalog/5',
  '/blog/logging-out-safely',
  '/articles/12-votes-are-counted',
  '/doku.php?id=start',
  '/api/restore.html',
  '/docs/3/undo.html',
  '/manual/delete.html?v=2',
  '/x?event=vote-2024',
  '/install/linux',
  '/follow/up/notes',
  '/cart',
  '/news/2024/11/05/vote',
  '<a href="/docs/sql-delete.html">DELETE</a>',
  '<a href="/wiki/Undo">Undo</a>',
  '<a href="/doku.php?id=delete">Delete</a>',
  '<a href="/p/5">How to delete a page</a>',
  '<a href="/p/5">Why you should log out</a>',
  '<a href="/p/5" data-method=get>Show</a>',
  '<a href="/p/5">Vote counting begins</a>',
];

test('links that act for anyone are actions', () => {
  expect(ALWAYS.filter((each) => !judge(each, false) || !judge(each, true))).toEqual([]);
});

test('doubtful links are actions only under a login', () => {
  expect(WITH_LOGIN.filter((each) => judge(each, false) || !judge(each, true))).toEqual([]);
});

test('pages that are only about an action are not', () => {
  expect(NEVER.filter((each) => judge(each, false) || judge(each, true))).toEqual([]);
});
