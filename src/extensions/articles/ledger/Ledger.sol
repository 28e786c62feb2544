// SPDX-License-Identifier: UNLICENSED
pragma solidity ^0.8.20;

/// Remembers in which block its owner first published each Merkle root. Nothing can be changed or removed.
contract Ledger {
    address public owner = msg.sender;
    mapping(bytes32 root => uint256) public blockOf;

    event Anchored(bytes32 indexed root, uint256 articles);

    function anchor(bytes32 root, uint256 articles) external {
        require(msg.sender == owner, "not the owner");
        require(blockOf[root] == 0, "already anchored");
        blockOf[root] = block.number;
        emit Anchored(root, articles);
    }
}
