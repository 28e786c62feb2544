"""Scrapy at its quickest on this work: follow the links and write each page to a file."""
import hashlib
from urllib.parse import urlsplit

import scrapy
from scrapy.linkextractors import LinkExtractor


class Pages(scrapy.Spider):
    name = "pages"
    custom_settings = {
        "CONCURRENT_REQUESTS": 32,
        "CONCURRENT_REQUESTS_PER_DOMAIN": 8,
        "LOG_LEVEL": "ERROR",
        "ROBOTSTXT_OBEY": True,
        "TELNETCONSOLE_ENABLED": False,
    }

    def start_requests(self):
        seeds = self.seeds.split(",")
        self.links = LinkExtractor(allow_domains=[urlsplit(seed).netloc for seed in seeds])
        return [scrapy.Request(seed) for seed in seeds]

    def parse(self, response):
        with open(hashlib.sha1(response.url.encode()).hexdigest(), "wb") as file:
            file.write(response.body)
        if isinstance(response, scrapy.http.HtmlResponse):
            for link in self.links.extract_links(response):
                yield scrapy.Request(link.url)
